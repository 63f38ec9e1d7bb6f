/** Holds the calls that are waiting for a person at the page. */
import type { Secrets } from "../privacy/secrets.ts";
import { type Approver, escapeInvisible } from "../run/approvals.ts";
import type { Approval } from "./protocol.ts";

type Decision = Awaited<ReturnType<Approver>>;

/** Calls go on waiting for this long after the last page has closed, which is enough for it to be reloaded. */
const GRACE_MS = 5_000;
const SHOWN_CHARS = 100_000;

export class PendingApprovals {
  readonly #waiting = new Map<string, { approval: Approval; decide(decision: Decision): void }>();
  #pages = 0;
  #graceTimer: ReturnType<typeof setTimeout> | undefined;

  constructor(readonly secrets: Secrets, readonly onChange: () => void) {}

  get all(): Approval[] {
    return Array.from(this.#waiting.values(), ({ approval }) => approval);
  }

  /** Returns the function to call when the page has closed. */
  pageOpened(): () => void {
    this.#pages++;
    clearTimeout(this.#graceTimer);
    return () => {
      this.#pages--;
      if (!this.#pages) this.#graceTimer = setTimeout(() => this.close(), GRACE_MS);
    };
  }

  /** Gives `undefined` while no page is open. */
  approver(about: Pick<Approval, "run" | "origin">, waitMs: number): Approver | undefined {
    if (!this.#pages) return undefined;
    return ({ method, write, args, message, signal }) =>
      new Promise((resolve) => {
        const id = crypto.randomUUID();
        const decide = (decision: Decision): void => {
          this.#waiting.delete(id);
          this.onChange();
          resolve(decision);
        };
        const approval = {
          ...about,
          id,
          method,
          write,
          title: message.split("\n")[0],
          args: this.#shown(args),
          expiresAt: Date.now() + waitMs,
        };
        signal.addEventListener("abort", () => decide("cancel"));
        this.#waiting.set(id, { approval, decide });
        this.onChange();
      });
  }

  /** Gives false if the call is no longer waiting. */
  decide(id: string, decision: Decision): boolean {
    const waiting = this.#waiting.get(id);
    waiting?.decide(decision);
    return waiting !== undefined;
  }

  close(): void {
    clearTimeout(this.#graceTimer);
    for (const { decide } of this.#waiting.values()) decide("cancel");
  }

  #shown(args: unknown): string {
    const json = this.secrets.toJson(args);
    // Indenting can make a large value hundreds of times as long.
    const whole = json.length > SHOWN_CHARS ? json : JSON.stringify(JSON.parse(json), null, 2);
    const more = whole.length > SHOWN_CHARS
      ? `\n… and ${whole.length - SHOWN_CHARS} more characters that are not shown`
      : "";
    return escapeInvisible(whole.slice(0, SHOWN_CHARS)) + more;
  }
}
