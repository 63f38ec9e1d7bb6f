/**
 * Keeps the state of one schedule in the user's state folder, where every scheduler of the project shares it.
 * docs/schedules.md describes the file.
 */
import { dirname, join } from "node:path";
import { z } from "../../deps/zod.ts";
import { hashOfJson } from "../../lib/files/cache.ts";
import { realPathOf, statOf, writeAtomic } from "../../lib/files/disk.ts";
import { stateFolder } from "../../lib/files/folders.ts";
import { tryLock, withLock } from "../../lib/files/lock.ts";
import { readText } from "../../lib/files/text_file.ts";
import { objectOf, parseOrText } from "../../lib/json.ts";
import type { Project } from "../config/types.ts";

const VERSION = 1;
const LOCK_WAIT_MS = 10_000;

const RECORD = z.object({
  v: z.literal(VERSION),
  name: z.string(),
  /** The expression and time zone that `handledUntil` was reckoned by. */
  times: z.string().optional(),
  /** No tick up to this time is ever run again. */
  handledUntil: z.number().optional(),
  last: z.object({
    startedAt: z.number(),
    /** "running", "interrupted", "ok" or an error code. */
    outcome: z.string(),
    ms: z.number().optional(),
    message: z.string().optional(),
  }).optional(),
  /** The latest ticks that no scheduler was there for. */
  missed: z.object({ count: z.number(), from: z.number() }).optional(),
});

export type ScheduleState = Omit<z.infer<typeof RECORD>, "v" | "name">;

export class StateFile {
  readonly path: string;

  constructor({ dir }: Pick<Project, "dir">, readonly name: string) {
    this.path = join(stateFolder(), "schedules", `${hashOfJson(realPathOf(dir), name)}.json`);
  }

  read(): ScheduleState {
    if (!statOf(this.path)) return {};
    const content = parseOrText(readText(this.path));
    if (Number(objectOf(content).v) > VERSION) {
      throw new Error(`${this.path} is from a later release; upgrade codemode-x`);
    }
    const { data } = RECORD.safeParse(content);
    if (data) return data;
    throw new Error(`${this.path} is damaged; delete it to start this schedule afresh`);
  }

  /** `change` edits the state in place, while no other process can. It is on disk before this resolves. */
  update<T>(change: (state: ScheduleState) => T | Promise<T>): Promise<T> {
    Deno.mkdirSync(dirname(this.path), { recursive: true, mode: 0o700 });
    return withLock(`${this.path}.lock`, LOCK_WAIT_MS, async () => {
      const state = this.read();
      const before = JSON.stringify(state);
      const result = await change(state);
      if (JSON.stringify(state) !== before) {
        await writeAtomic(this.path, `${JSON.stringify({ v: VERSION, name: this.name, ...state })}\n`, 0o600);
      }
      return result;
    });
  }

  /**
   * Takes the lock that is held for as long as a run lasts, or gives `undefined` if a run is going. Call it only inside
   * `update`.
   */
  beginRun(): Promise<Disposable | undefined> {
    return tryLock(`${this.path}.running`);
  }

  /** Gives the state. A run whose scheduler was killed is first marked as interrupted. */
  async current(): Promise<ScheduleState> {
    if (this.read().last?.outcome !== "running") return this.read();
    return await this.update(async (state) => {
      using free = await this.beginRun();
      if (free && state.last?.outcome === "running") state.last.outcome = "interrupted";
      return state;
    });
  }
}
