interface Output {
  show(value: unknown): string;
  table(rows: unknown[], max: number): string;
  maxChars(): number;
  write(text: string): void;
}

/** Gives `console` its logging methods. The other methods stay V8's own, which do nothing. */
export function installConsole({ show, table, maxChars, write }: Output): void {
  let loggedChars = 0;

  function log(prefix: string, values: unknown[]): void {
    // One character past the limit tells the host that there was more.
    const charsLeft = maxChars() + 1 - loggedChars;
    if (charsLeft <= 0) return;
    if (typeof values[0] === "string" && values.length > 1) {
      const format = values.shift() as string;
      values.unshift(format.replace(/%[sdifoOj]/g, (mark) => values.length ? show(values.shift()) : mark));
    }
    const text = (prefix + values.map(show).join(" ")).slice(0, charsLeft);
    loggedChars += text.length + 1;
    write(text);
  }

  const logger = (prefix = "") => (...values: unknown[]): void => log(prefix, values);
  Object.assign(console, {
    log: logger(),
    info: logger(),
    debug: logger(),
    dir: (value: unknown) => log("", [value]),
    warn: logger("[warn] "),
    error: logger("[error] "),
    table: (rows: unknown) => log("", [Array.isArray(rows) ? table(rows, rows.length) : rows]),
  });
}
