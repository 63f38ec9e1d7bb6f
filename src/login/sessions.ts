/**
 * Supplies the access tokens of signed-in domains. The file is read at every call, so a new sign-in needs no restart.
 */
import { CodedError, describeError, messageOf } from "../../lib/errors.ts";
import { statOf } from "../../lib/files/disk.ts";
import { debug, writeToStderr } from "../../lib/log/mod.ts";
import { readVariable } from "../config/variables.ts";
import { describeLifetime } from "./lifetime.ts";
import { loginSettings, type SignIn, SignInFile, type Target } from "./store.ts";
import type * as tokens from "./tokens.ts";

const UNSAVED_ADVICE =
  "It is kept in memory and stored at a later call, so free some space before you stop this server.";

export function signInAdvice({ config }: Target): string {
  return `The user must run "codemode-x login ${config.name}". No restart is needed.`;
}

/** The advice is in the message and not in a hint, because only the message is shown of a domain that failed to load. */
export function notSignedIn(
  target: Target,
  reason = "nobody is signed in",
  options?: ErrorOptions,
): CodedError {
  const message = `Cannot authenticate "${target.config.name}": ${reason}. ${signInAdvice(target)}`;
  return new CodedError("UNAVAILABLE", message, options);
}

function log({ config }: Target, event: string): void {
  debug?.("login", `${config.name}: ${event}`);
}

/** Gives the client's secret, if the config names one. */
export function configuredSecret(target: Target): string | undefined {
  const variable = loginSettings(target).clientSecretEnvVar;
  return variable && readVariable(variable, target.config.name, { from: target.variables });
}

/**
 * These renewed sign-ins could not be stored, by the path of their file. The file's refresh token has been spent, so
 * they stand in for it until they can be stored. Every `Sessions` shares them, because they must outlast a reload.
 */
const unsaved = new Map<string, { signIn: SignIn; replaces: string }>();

/** A renewal that is not stored yet is dropped if the person has since signed in again, or signed out. */
function latestOf(file: SignInFile): SignIn | undefined {
  const stored = file.read();
  const renewal = unsaved.get(file.path);
  if (renewal && renewal.replaces === stored?.accessToken) return renewal.signIn;
  unsaved.delete(file.path);
  return stored;
}

export class Sessions {
  /**
   * The refreshes that are under way, by the path of the sign-in. Calls share one refresh, and none of their signals
   * may cancel it, because its answer must be stored.
   */
  readonly #refreshing = new Map<string, Promise<string>>();

  /** The sign-ins whose absence has been logged. A server that needs none would otherwise get a line at every call. */
  readonly #loggedAsMissing = new Set<string>();

  /** `conceal` is told of the secrets that the sign-in at a path has now. */
  constructor(readonly conceal: (path: string, secrets: string[]) => void) {}

  /** Gives the access token, renewed if that is due, or `undefined` if nobody is signed in. */
  async token(target: Target): Promise<string | undefined> {
    const file = new SignInFile(target);
    if (unsaved.has(file.path)) await this.#saveLate(target, file);
    const signIn = this.#read(target, file);
    if (!signIn) {
      this.#logMissing(target, file);
      return undefined;
    }
    this.#loggedAsMissing.delete(file.path);
    const isDue = Date.now() >= (signIn.renewAt ?? Infinity);
    if (!isDue || !signIn.refreshToken) return signIn.accessToken;
    log(target, "the access token is due for renewal");
    try {
      return await this.replace(target, signIn.accessToken);
    } catch (error) {
      const isTemporary = error instanceof CodedError && error.details.retryable;
      const stillWorks = signIn.expiresAt !== undefined && Date.now() < signIn.expiresAt;
      if (!isTemporary || !stillWorks) throw error;
      log(target, "going on with the old access token, which has not expired yet");
      return signIn.accessToken;
    }
  }

  /** Gives a token in place of one that is stale or was refused. It rejects if a person must sign in first. */
  replace(target: Target, stale: string | undefined): Promise<string> {
    const file = new SignInFile(target);
    if (!statOf(file.path)) {
      this.#logMissing(target, file);
      const reason = stale ? undefined : "the server answered 401, and nobody is signed in";
      return Promise.reject(notSignedIn(target, reason));
    }
    return this.#refreshing.getOrInsertComputed(
      file.path,
      () => this.#replace(target, file, stale).finally(() => this.#refreshing.delete(file.path)),
    );
  }

  /** Resolves once no refresh is under way. Stopping in the middle of one could lose the sign-in. */
  async settled(): Promise<void> {
    await Promise.allSettled(this.#refreshing.values());
  }

  async #replace(target: Target, file: SignInFile, stale: string | undefined): Promise<string> {
    const endpoints: typeof tokens = await import(import.meta.resolve("./tokens.ts"));
    try {
      return await file.locked(() => this.#renew(target, file, stale, endpoints));
    } catch (error) {
      debug?.("login", `${target.config.name}: not renewed: ${describeError(error)}`);
      if (error instanceof CodedError) throw error;
      throw new CodedError(
        "UNAVAILABLE",
        `Cannot renew the sign-in of "${target.config.name}": ${messageOf(error)}`,
        { retryable: true, cause: error },
      );
    }
  }

  /** The caller holds the file's lock. */
  async #renew(
    target: Target,
    file: SignInFile,
    stale: string | undefined,
    { refresh, SignedOut }: typeof tokens,
  ): Promise<string> {
    const signIn = this.#read(target, file);
    if (!signIn) throw notSignedIn(target);
    if (signIn.accessToken !== stale) {
      log(target, "another call or another server has replaced the access token already");
      return signIn.accessToken;
    }
    if (!signIn.refreshToken) {
      log(target, "the sign-in has no refresh token");
      throw notSignedIn(target, "the sign-in has expired or was revoked");
    }
    // A refresh token may work only once, so it is not spent unless there is space for the new one.
    await using reserved = await file.reserve(signIn);
    let renewed: SignIn;
    try {
      renewed = await refresh(signIn, configuredSecret(target));
    } catch (error) {
      if (!(error instanceof SignedOut)) throw error;
      log(target, `the refresh token was refused for good, so ${file.path} is removed`);
      file.remove();
      throw notSignedIn(target, `the sign-in has expired or was revoked (${error.message})`, {
        cause: error,
      });
    }
    try {
      await reserved.write(renewed);
      unsaved.delete(file.path);
    } catch (error) {
      unsaved.set(file.path, {
        signIn: renewed,
        replaces: unsaved.get(file.path)?.replaces ?? signIn.accessToken,
      });
      writeToStderr(
        `Cannot store the renewed sign-in of "${target.config.name}": ${messageOf(error)}. ${UNSAVED_ADVICE}`,
      );
    }
    log(target, `renewed (${describeLifetime(renewed)})`);
    // Reading the new tokens back makes them known as secrets.
    return this.#read(target, file)!.accessToken;
  }

  async #saveLate(target: Target, file: SignInFile): Promise<void> {
    try {
      await file.locked(async () => {
        const signIn = this.#read(target, file);
        if (signIn && unsaved.has(file.path)) await file.write(signIn);
        unsaved.delete(file.path);
      });
    } catch (error) {
      log(target, `the renewed sign-in still cannot be stored: ${describeError(error)}`);
    }
  }

  #logMissing(target: Target, { path }: SignInFile): void {
    if (!debug || this.#loggedAsMissing.has(path)) return;
    this.#loggedAsMissing.add(path);
    log(target, `no sign-in at ${path}, whose name follows from the domain's name, URL and auth`);
  }

  #read(target: Target, file: SignInFile): SignIn | undefined {
    try {
      const signIn = latestOf(file);
      const secrets = [signIn?.accessToken, signIn?.refreshToken, signIn?.clientSecret];
      if (signIn) this.conceal(file.path, secrets.filter((secret) => secret !== undefined));
      return signIn;
    } catch (error) {
      log(target, describeError(error));
      throw notSignedIn(target, messageOf(error), { cause: error });
    }
  }
}
