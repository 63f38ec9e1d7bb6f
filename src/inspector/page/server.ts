/// <reference lib="dom" />
/** Talks to the server, and reads the page's own address, which holds the token and the view. */
import { useEffect, useState } from "../../../deps/preact.ts";
import type { Overview } from "../protocol.ts";

export type Link = "connecting" | "live" | "gone" | "refused";

export interface Asked<T> {
  value?: T;
  error?: string;
}

const RETRY_MS = 1_500;
const GONE = "The server has gone.";

const address = (): URLSearchParams => new URLSearchParams(location.hash.slice(1));
const headers = (): HeadersInit => ({ authorization: `Bearer ${address().get("token") ?? ""}` });

export function linkTo(view: string, item = ""): string {
  return `#${new URLSearchParams({ token: address().get("token") ?? "", view, ...item ? { item } : {} })}`;
}

export function useAddress(): URLSearchParams {
  const [current, setCurrent] = useState(address);
  useEffect(() => addEventListener("hashchange", () => setCurrent(address())), []);
  return current;
}

export async function ask<T>(route: string, body: object = {}, signal?: AbortSignal): Promise<T> {
  const response = await fetch(`/api/${route}`, {
    method: "POST",
    headers: headers(),
    body: JSON.stringify(body),
    signal,
  })
    .catch((error) => {
      throw new Error(signal?.aborted ? "Stopped." : GONE, { cause: error });
    });
  const reply = await response.json();
  if (!response.ok) throw new Error(reply.error);
  return reply;
}

/** Asks again whenever `version` changes, and shows the last answer meanwhile. */
export function useAsked<T>(route: string, body: object, version: unknown): Asked<T> {
  const [asked, setAsked] = useState<Asked<T>>({});
  useEffect(() => {
    let isWanted = true;
    ask<T>(route, body).then(
      (value) => {
        if (isWanted) setAsked({ value });
      },
      ({ message }) => {
        if (isWanted) setAsked(({ value }) => ({ value, error: message }));
      },
    );
    return () => {
      isWanted = false;
    };
  }, [version]);
  return asked;
}

export interface Action<T> extends Asked<T> {
  busy: boolean;
  start(route: string, body: object): void;
  stop(): void;
}

/** Tracks a request that the person makes. A new request cancels one that is still in flight. */
export function useAction<T>(): Action<T> {
  const [state, setState] = useState<Asked<T> & { inFlight?: AbortController }>({});
  function start(route: string, body: object): void {
    const inFlight = new AbortController();
    const settle = (asked: Asked<T>): void => setState((now) => now.inFlight === inFlight ? asked : now);
    state.inFlight?.abort();
    setState({ inFlight });
    ask<T>(route, body, inFlight.signal).then(
      (value) => settle({ value }),
      ({ message }) => settle({ error: message }),
    );
  }
  return { ...state, busy: Boolean(state.inFlight), start, stop: () => state.inFlight?.abort() };
}

async function listen(onOverview: (overview: Overview) => void, signal: AbortSignal): Promise<Link> {
  const response = await fetch("/api/events", { headers: headers(), signal });
  if (!response.ok) return "refused";
  const reader = response.body!.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  while (true) {
    const read = await reader.read();
    if (read.done) return "gone";
    const lines = (rest + read.value).split("\n");
    rest = lines.pop()!;
    if (lines.length) onOverview(JSON.parse(lines.at(-1)!));
  }
}

export function useOverview(token: string | null): { overview?: Overview; link: Link } {
  const [state, setState] = useState<{ overview?: Overview; link: Link }>({ link: "connecting" });
  useEffect(() => {
    const stopping = new AbortController();
    async function connect(): Promise<void> {
      // Any failure of the stream is shown to the person as a server that has gone, and the page then tries again.
      const link = await listen((overview) => setState({ overview, link: "live" }), stopping.signal).catch(
        (): Link => "gone",
      );
      if (stopping.signal.aborted) return;
      setState(({ overview }) => ({
        link,
        overview: link === "gone" && overview ? { ...overview, approvals: [] } : undefined,
      }));
      if (link === "gone") setTimeout(connect, RETRY_MS);
    }
    if (token) connect();
    else setState({ link: "refused" });
    return () => stopping.abort();
  }, [token]);
  return state;
}
