/** The access tokens of signed-in domains. The file is read at every call, so a new sign-in needs no restart. */
import { CodedError, messageOf } from "../../lib/errors.ts";
import { statOf } from "../../lib/files/disk.ts";
import { readVariable } from "../config/variables.ts";
import { loginSettings, type SignIn, SignInFile, type Target } from "./store.ts";
import type * as tokens from "./tokens.ts";

export function signInAdvice({ config }: Target): string {
  return `The user must run "codemode-x login ${config.name}". No restart is needed.`;
}

/** The command is in the message, which is all that is shown of a domain that failed to load. */
export function notSignedIn(target: Target, cause = "nobody is signed in"): CodedError {
  return new CodedError(
    "UNAVAILABLE",
    `Cannot authenticate "${target.config.name}": ${cause}. ${signInAdvice(target)}`,
  );
}

/** The client's secret, if the config names one. */
export function configuredSecret(target: Target): string | undefined {
  const variable = loginSettings(target).clientSecretEnvVar;
  return variable && readVariable(variable, target.config.name);
}

export class Sessions {
  /** By file. Calls share one refresh, and none of their signals may cancel it: its answer must be stored. */
  readonly #refreshing = new Map<string, Promise<string>>();

  constructor(readonly conceal: (secret: string) => void) {}

  /** `undefined` if nobody is signed in. */
  async token(target: Target): Promise<string | undefined> {
    const signIn = this.#read(target, new SignInFile(target));
    if (!signIn || !signIn.refreshToken || Date.now() < (signIn.renewAt ?? Infinity)) {
      return signIn?.accessToken;
    }
    try {
      return await this.replace(target, signIn.accessToken);
    } catch (error) {
      const stillWorks = error instanceof CodedError && error.details.retryable &&
        Date.now() < signIn.expiresAt!;
      if (stillWorks) return signIn.accessToken;
      throw error;
    }
  }

  /** A token in place of one that is stale or was refused. Throws if a person must sign in first. */
  replace(target: Target, stale: string | undefined): Promise<string> {
    const file = new SignInFile(target);
    if (!statOf(file.path)) {
      return Promise.reject(
        notSignedIn(target, stale ? undefined : "the server answered 401, and nobody is signed in"),
      );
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
    const { refresh, SignedOut }: typeof tokens = await import(import.meta.resolve("./tokens.ts"));
    try {
      return await file.locked(async () => {
        const signIn = this.#read(target, file);
        if (!signIn) throw notSignedIn(target);
        // Another call, or another server, has replaced it already.
        if (signIn.accessToken !== stale) return signIn.accessToken;
        if (!signIn.refreshToken) throw notSignedIn(target, "the sign-in has expired or was revoked");
        const renewed = await refresh(signIn, configuredSecret(target)).catch((error) => {
          if (!(error instanceof SignedOut)) throw error;
          file.remove();
          throw notSignedIn(target, `the sign-in has expired or was revoked (${error.message})`);
        });
        await file.write(renewed);
        return this.#read(target, file)!.accessToken;
      });
    } catch (error) {
      if (error instanceof CodedError) throw error;
      throw new CodedError(
        "UNAVAILABLE",
        `Cannot renew the sign-in of "${target.config.name}": ${messageOf(error)}`,
        { retryable: true },
      );
    }
  }

  #read(target: Target, file: SignInFile): SignIn | undefined {
    try {
      const signIn = file.read();
      for (const secret of [signIn?.accessToken, signIn?.refreshToken, signIn?.clientSecret]) {
        if (secret) this.conceal(secret);
      }
      return signIn;
    } catch (error) {
      throw notSignedIn(target, messageOf(error));
    }
  }
}
