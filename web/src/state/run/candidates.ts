/** What two telescopes saw at one place, and the pictures of the source that is chosen. */

import { computed, signal } from "@preact/signals";
import { call } from "../../worker/client";
import type { ShowerPicture } from "../../worker/model";
import { Task } from "../task";
import type { Showers } from "./showers";
import type { Loop, Transients } from "./transients";

export class Candidates {
  /** Undefined until the pulse heights or the movies of two telescopes have been searched. */
  readonly sources = computed(() => {
    const ofPulses = this.showers.summary.result.value?.candidates;
    const ofMovies = this.transients.table.result.value?.candidates;
    if (!ofPulses && !ofMovies) return undefined;
    return [
      ...(ofPulses ?? []).map((source) => ({ ...source, isInMovies: false })),
      ...(ofMovies ?? []).map((source) => ({ ...source, isInMovies: true })),
    ];
  });
  /** Its position among the sources. */
  readonly chosen = signal(0);
  readonly views = new Task<{ pictures?: ShowerPicture[]; loops?: Loop[] }>();

  constructor(
    private readonly showers: Showers,
    private readonly transients: Transients,
  ) {}

  /** Keeps the views those of the chosen source, until `lifetime` ends. */
  follow(lifetime: AbortSignal): void {
    this.views.follow(lifetime, () => {
      const source = this.sources.value?.[this.chosen.value];
      if (!source) return undefined;
      return async (caller) =>
        source.isInMovies
          ? { loops: await this.transients.loopsOf(caller, source.row) }
          : { pictures: await call(caller, "coincidencePictures", source.row) };
    });
  }
}
