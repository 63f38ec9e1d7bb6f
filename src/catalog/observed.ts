/** Learns the shape of a method's results, where its source declares none. */
import { type Inferred, inferSchema, mergeInferred } from "../schema/infer.ts";

/** Only this many results are looked at. More would cost time on every call and teach little. */
const MAX_OBSERVATIONS = 20;
const MAX_OBSERVED_CHARS = 4_000_000;
const MAX_USERS = 100;

/** A result's keys can be data, so each user has a shape of their own. Without `http.auth`, the user is "". */
export class ObservedShapes {
  readonly #byUser = new Map<string, { shape?: Inferred; observations: number }>();

  of(user: string): Inferred | undefined {
    return this.#byUser.get(user)?.shape;
  }

  /** Learns from a result, given as the JSON text that the script gets. */
  learn(json: string, user: string): void {
    if (json.length > MAX_OBSERVED_CHARS) return;
    const learnt = this.#byUser.getOrInsert(user, { observations: 0 });
    const [oldest] = this.#byUser.keys();
    if (this.#byUser.size > MAX_USERS) this.#byUser.delete(oldest);
    if (learnt.observations >= MAX_OBSERVATIONS) return;
    learnt.observations++;
    const seen = inferSchema(JSON.parse(json));
    learnt.shape = learnt.shape ? mergeInferred(learnt.shape, seen) : seen;
  }
}
