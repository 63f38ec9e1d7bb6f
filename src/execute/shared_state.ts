import type { Limits } from "../config/limits.ts";
import { Markers } from "../privacy/markers.ts";
import { Masks } from "../privacy/masks.ts";
import { ParkingQuota } from "../run/parking_quota.ts";
import { RecallStore } from "../run/recall.ts";

/** What all runs share. It outlasts a reload of the config, because the model still has its handles and placeholders. */
export class SharedState {
  readonly masks = new Masks();
  readonly markers = new Markers();
  readonly recall: RecallStore;
  readonly parkingQuota: ParkingQuota;

  constructor({ maxRecallBytes, maxParkedRuns }: Limits) {
    this.recall = new RecallStore(maxRecallBytes);
    this.parkingQuota = new ParkingQuota(maxParkedRuns);
  }
}
