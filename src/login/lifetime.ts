/**
 * Gives the time at which to replace a token that lasts this long from now. It is a little early, so that no token
 * expires while a request is on its way.
 */
export function renewalTime(seconds: number): number {
  const lifeMs = seconds * 1000;
  return Date.now() + lifeMs - Math.min(60_000, lifeMs / 10);
}

/** Says for the log how long a sign-in lasts. It shows no token. */
export function describeLifetime(
  { expiresAt, refreshToken }: { expiresAt?: number; refreshToken?: string },
): string {
  const expiry = expiresAt
    ? `expires in ${Math.round((expiresAt - Date.now()) / 1000)} s`
    : "no stated expiry";
  return `${expiry}, ${refreshToken ? "can" : "cannot"} be renewed`;
}
