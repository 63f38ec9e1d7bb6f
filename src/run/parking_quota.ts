/** Limits how many runs may be parked, waiting for a person. Each parked run holds a sandbox process. */
export class ParkingQuota {
  /** The user of each parked run. */
  readonly #users: (string | undefined)[] = [];

  constructor(readonly size: number) {}

  /**
   * Takes a place, and returns the function that gives it back. Returns `undefined` if no place is free, or if this
   * user holds half of the places already.
   */
  take(user: string | undefined): (() => void) | undefined {
    const own = user === undefined ? 0 : this.#users.filter((each) => each === user).length;
    if (this.#users.length >= this.size || own >= this.size / 2) return undefined;
    this.#users.push(user);
    return () => {
      this.#users.splice(this.#users.indexOf(user), 1);
    };
  }
}
