/** When to replace a token that lasts this long from now: a little early, so that none expires on its way. */
export function renewalTime(seconds: number): number {
  const lifeMs = seconds * 1000;
  return Date.now() + lifeMs - Math.min(60_000, lifeMs / 10);
}
