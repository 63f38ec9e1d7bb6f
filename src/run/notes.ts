import { clip, plural } from "../../lib/text.ts";

const MAX_NOTES = 8;
const MAX_NOTE_CHARS = 600;
/** Notes beyond this many are not even counted, because that is not worth the memory. */
const MAX_COUNTED = 1_000;

/** Collects what the model should know about a run, beside its result. A note that a loop repeats is given once. */
export class Notes {
  readonly #notes = new Set<string>();

  add(note: string): void {
    if (this.#notes.size < MAX_COUNTED) this.#notes.add(clip(note, MAX_NOTE_CHARS));
  }

  get lines(): string[] {
    const all = [...this.#notes];
    const more = all.length > MAX_NOTES ? [`… and ${plural(all.length - MAX_NOTES, "more note")}.`] : [];
    return [...all.slice(0, MAX_NOTES), ...more];
  }
}
