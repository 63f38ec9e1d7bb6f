import { objectOf } from "../../lib/json.ts";
import { words } from "../../lib/words.ts";
import type { DomainConfig } from "../config/types.ts";
import type { AdapterDefinition } from "../definition.ts";

const READS = new Set(
  ("get list search find fetch read query describe show view lookup look count check is has can validate verify " +
    "calculate compute estimate preview inspect retrieve browse parse format").split(" "),
);

const WRITES = new Set(
  ("create add insert update upsert set put patch post delete del remove rm destroy drop truncate purge clear reset " +
    "erase wipe flush prune send notify publish unpublish submit write save store upload import edit modify change " +
    "replace rename move copy merge append push commit deploy migrate migration migrations rollback revert restore " +
    "process execute exec invoke trigger start stop restart kill terminate cancel abort close reopen enable disable " +
    "toggle activate deactivate suspend resume pause approve reject accept decline assign unassign grant revoke " +
    "invite register unregister subscribe unsubscribe charge pay refund transfer withdraw deposit buy purchase sell " +
    "place book reserve schedule sync archive unarchive lock unlock ban unban block unblock mark attach detach " +
    "link unlink install uninstall apply provision rotate increment decrement reply fork mkdir make new checkout " +
    "enqueue dispatch emit cleanup click").split(" "),
);

/** Verbs that are writes only at the start of a name, because further on they are nouns. */
const LEADING_WRITES = new Set([
  "email",
  "mail",
  "message",
  "record",
  "log",
  "issue",
  "tag",
  "comment",
  "complete",
]);

/** Guesses from whole words. After a reading verb the rest is what is read (`getPost`), until an "and" or "or". */
export function guessIsWrite(name: string): boolean {
  let reading = false;
  return words(name).some((spelt, index) => {
    const word = spelt.toLowerCase();
    if (READS.has(word)) reading = true;
    else if (word === "and" || word === "or" || word === "then") reading = false;
    return !reading && (WRITES.has(word) || index === 0 && LEADING_WRITES.has(word));
  });
}

interface Configured {
  config: DomainConfig;
  definition: AdapterDefinition;
}

/** An option that the adapter's definition names. */
export function optionOf({ options }: DomainConfig, name: string): unknown {
  return objectOf(options)[name];
}

export function allowsWrites({ config, definition: { writeOption } }: Configured): boolean {
  const scope = config.auth?.scope;
  return writeOption ? optionOf(config, writeOption) === true && scope !== "read" : scope === "readwrite";
}

/** The config line that would allow writes. */
export function writeSetting({ config, definition: { writeOption } }: Configured): string {
  return writeOption && !optionOf(config, writeOption)
    ? `options: { ${writeOption}: true }`
    : 'auth: { scope: "readwrite" }';
}
