// One recording or camera, frame by frame. types.d.ts says what each method does.

import { InputError, SnapshotError } from "./errors.js";
import { checkWhole, describe, regionValues } from "./picture.js";

/** @import {Core} from "./core.js" */
/** @import * as api from "./types.js" */

/** @type {FinalizationRegistry<{core: Core, address: number}>} */
const dropped = new FinalizationRegistry(({ core, address }) => {
  if (core.isOpen) core.call("freeStream", address);
});

/** @implements {api.Stream} */
export class Stream {
  #core;
  #address;
  #whyNoPictures;

  /**
   * @param {Core} core
   * @param {string | null} whyNoPictures
   * @param {api.StreamOptions} options
   */
  constructor(core, whyNoPictures, options) {
    const { snapshot, continuous, region, ...unknown } = options;
    for (const name in unknown)
      throw new InputError(`a stream's options are snapshot, continuous and region, not "${name}"`);
    if (region && whyNoPictures) throw new InputError(`a region cannot apply: ${whyNoPictures}`);
    this.#core = core;
    this.#whyNoPictures = whyNoPictures;
    this.#address = core.call("newStream", ...regionValues(region));
    dropped.register(this, { core, address: this.#address }, this);
    if (snapshot != null) this.#call("estanet_restore", ...core.put(bytesOf(snapshot)));
    if (continuous) this.#call("estanet_set_continuous");
  }

  /** @type {api.Stream["step"]} */
  step(features) {
    const isList = Array.isArray(features) && features.every((each) => typeof each === "number");
    if (!isList && !(ArrayBuffer.isView(features) && "length" in features))
      throw new InputError("features are a Float32Array, or an array of numbers");
    const values = features instanceof Float32Array ? features : Float32Array.from(features);
    return this.#call("step", ...this.#core.put(values));
  }

  /** @type {api.Stream["stepImage"]} */
  stepImage(image, frames = 1) {
    if (this.#whyNoPictures) throw new InputError(this.#whyNoPictures);
    checkWhole("frames", frames, 1);
    const { data, values } = describe(image);
    const [address] = this.#core.put(data);
    return this.#call("stepPicture", address, ...values, frames);
  }

  prepare() {
    this.#call("estanet_prepare");
  }

  /** @type {api.Stream["gap"]} */
  gap(seconds) {
    if (typeof seconds !== "number")
      throw new InputError(`a gap is a number of seconds, not ${JSON.stringify(seconds)}`);
    return this.#call("gap", seconds);
  }

  /** @type {api.Stream["endRun"]} */
  endRun(options = {}) {
    const interrupted = typeof options === "object" ? options.interrupted : options;
    return this.#call("endRun", interrupted ? 1 : 0)[0] ?? null;
  }

  /** @type {api.Stream["runSoFar"]} */
  runSoFar() {
    return this.#call("runSoFar")[0] ?? null;
  }

  /** @type {api.Stream["finish"]} */
  finish() {
    return this.#call("finish");
  }

  reset() {
    this.#call("estanet_reset");
  }

  snapshot() {
    const size = this.#call("snapshotSize");
    const address = this.#core.scratch(size);
    this.#call("estanet_snapshot", address, size);
    return this.#core.bytes(address, size).slice();
  }

  close() {
    if (dropped.unregister(this) && this.#core.isOpen) this.#call("freeStream");
    this.#address = 0;
  }

  /**
   * @param {string} name
   * @param {number[]} values
   */
  #call(name, ...values) {
    if (!this.#address) throw new InputError("the stream is closed");
    return this.#core.call(name, this.#address, ...values);
  }
}

/** @param {Uint8Array | ArrayBuffer} snapshot */
function bytesOf(snapshot) {
  if (ArrayBuffer.isView(snapshot)) return snapshot;
  if (snapshot instanceof ArrayBuffer) return new Uint8Array(snapshot);
  throw new SnapshotError(`a snapshot is a Uint8Array, not a value of type ${typeof snapshot}`);
}
