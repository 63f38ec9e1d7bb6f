import type { Limits } from "../config/limits.ts";
import { Masks } from "../privacy/masks.ts";
import { RecallStore } from "../run/recall.ts";
import { WaitingRoom } from "../run/waiting_room.ts";

/** What runs leave for later ones. It outlasts a reload of the config, since the model still has its handles. */
export class Memory {
  readonly masks = new Masks();
  readonly recall: RecallStore;
  readonly room: WaitingRoom;

  constructor({ maxRecallBytes, maxParkedRuns }: Limits) {
    this.recall = new RecallStore(maxRecallBytes);
    this.room = new WaitingRoom(maxParkedRuns);
  }
}
