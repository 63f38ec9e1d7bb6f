/** Listens for the signals that ask this process to stop. */
import { debug } from "../../lib/log/mod.ts";

/** A shell reports these exit statuses for a program that the signal has ended. */
const STATUSES = { SIGINT: 130, SIGTERM: 143, SIGHUP: 129 };
/** A terminal signals a launcher and its child at once, so signals that come this close together count as one. */
const SAME_SIGNAL_MS = 500;

export function onStopSignal(listener: (status: number) => void): void {
  const signals: (keyof typeof STATUSES)[] = Deno.build.os === "windows"
    ? ["SIGINT"]
    : ["SIGINT", "SIGTERM", "SIGHUP"];
  for (const signal of signals) {
    Deno.addSignalListener(signal, () => {
      debug?.("server", `Stopping, because of ${signal}`);
      listener(STATUSES[signal]);
    });
  }
}

/** Gives an `AbortSignal` that aborts at the first signal to stop. A later one ends the process at once. */
export function stopRequest(): AbortSignal {
  const stopping = new AbortController();
  let firstSignalAt: number | undefined;
  onStopSignal((status) => {
    firstSignalAt ??= Date.now();
    if (Date.now() - firstSignalAt > SAME_SIGNAL_MS) {
      debug?.("server", "Exiting at once, because this is the second signal");
      Deno.exit(status);
    }
    stopping.abort();
  });
  return stopping.signal;
}
