import { clip } from "../../lib/text.ts";
import { Notes } from "./notes.ts";

const MAX_SAMPLES = 8;
const SAMPLE_CHARS = 8_000;

/** What a run gathers for its reply, besides its result. Every part is bounded. */
export class Output {
  /** The lines that the script logged. */
  readonly logs: string[] = [];
  readonly notes = new Notes();
  /** The handle of each value that the script asked to keep, or `undefined` for a value that was too large. */
  readonly kept: (string | undefined)[] = [];
  /** The start of each of the latest call results. A hint about a misspelt field takes its names from them. */
  readonly samples: string[] = [];
  readonly #maxLogChars: number;
  #logChars = 0;

  constructor(maxLogChars: number) {
    this.#maxLogChars = maxLogChars;
  }

  log(line: string): void {
    const charsLeft = this.#maxLogChars - this.#logChars;
    if (charsLeft < 0) return;
    this.#logChars += line.length + 1;
    if (this.#logChars <= this.#maxLogChars) {
      this.logs.push(line);
      return;
    }
    const notice = `(logs cut at ${this.#maxLogChars} characters; return data instead of logging it)`;
    this.logs.push(`${clip(line, Math.max(charsLeft, 1))}\n${notice}`);
  }

  addSample(json: string): void {
    this.samples.push(json.slice(0, SAMPLE_CHARS));
    if (this.samples.length > MAX_SAMPLES) this.samples.shift();
  }
}
