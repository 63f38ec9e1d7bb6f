/** Counts the runs that are waiting for a person. Each holds a sandbox process, so there can be only so many. */
export class WaitingRoom {
  readonly #users: (string | undefined)[] = [];

  constructor(readonly size: number) {}

  /** Returns the function that leaves again, or `undefined` if there is no room. No known user gets over half of it. */
  enter(user: string | undefined): (() => void) | undefined {
    const own = user === undefined ? 0 : this.#users.filter((each) => each === user).length;
    if (this.#users.length >= this.size || own >= this.size / 2) return undefined;
    this.#users.push(user);
    return () => void this.#users.splice(this.#users.indexOf(user), 1);
  }
}
