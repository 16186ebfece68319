// One instance of the C core, which holds one model. binding.c is the other side.

import { BackendError, BundleError, InputError, SnapshotError } from "./errors.js";
import { readUrl } from "./files.js";

/** By estanet_status. Any other is a BackendError. */
const ERRORS = [null, InputError, InputError, BundleError, SnapshotError];
const utf8 = new TextDecoder("utf-8", { ignoreBOM: true });
/** A module whose one function gives i16x8.relaxed_dot_i8x16_i7x16_s of its argument with itself. */
const RELAXED_SIMD = new Uint8Array([
  ...[0, 97, 115, 109, 1, 0, 0, 0], // the header
  ...[1, 6, 1, 96, 1, 123, 1, 123, 3, 2, 1, 0], // from v128 to v128
  ...[10, 11, 1, 9, 0, 32, 0, 32, 0, 253, 146, 2, 11], // the body
]);

/** @type {WebAssembly.Module | undefined} */
let compiled;

async function compile() {
  const url = WebAssembly.validate(RELAXED_SIMD)
    ? new URL("./core-relaxed.wasm", import.meta.url)
    : new URL("./core.wasm", import.meta.url);
  const bytes = await readUrl(url).catch((cause) => {
    throw new BackendError(`cannot read ${url}: ${cause.message}; serve the whole package`);
  });
  try {
    return await WebAssembly.compile(bytes);
  } catch (cause) {
    const cure = "use Chrome 91, Firefox 114, Safari 16.4 or Node 18, or a later one";
    throw new BackendError(`WebAssembly with SIMD does not run here; ${cure}`, { cause });
  }
}

export class Core {
  /** @type {any} */
  #exports;
  /** @type {any[]} The lists and objects being built, outermost first. */
  #open = [];
  /** @type {Map<number, string>} */
  #keys = new Map();
  #scratch = { address: 0, size: 0 };

  static async start() {
    compiled ??= await compile();
    const core = new Core();
    const instance = await WebAssembly.instantiate(compiled, core.#imports());
    core.#exports = instance.exports;
    core.#exports._initialize();
    return core;
  }

  get isOpen() {
    return Boolean(this.#exports);
  }

  close() {
    this.#exports = undefined;
  }

  /**
   * Calls one of binding.c's exports, and gives its answer.
   * @param {string} name
   * @param {number[]} values
   */
  call(name, ...values) {
    /** @type {any[]} */
    const answers = [];
    this.#open = [answers];
    const status = this.#opened()[name](...values);
    if (status) throw new (ERRORS[status] ?? BackendError)(this.#text(this.#exports.lastError()));
    return answers[0];
  }

  /**
   * The core's memory. The view holds until the next call.
   * @param {number} address
   * @param {number} [size]
   */
  bytes(address, size) {
    return new Uint8Array(this.#opened().memory.buffer, address >>> 0, size);
  }

  /**
   * The address of room that holds until this is next called.
   * @param {number} size
   */
  scratch(size) {
    if (size >= this.#scratch.size) {
      const address = this.call("allocate", size + 1);
      this.call("free", this.#scratch.address);
      this.#scratch = { address, size: size + 1 };
    }
    return this.#scratch.address;
  }

  /**
   * Copies bytes in, and gives their address and size.
   * @param {ArrayBufferView} view
   * @param {number} address
   */
  put(view, address = this.scratch(view.byteLength)) {
    this.bytes(address).set(new Uint8Array(view.buffer, view.byteOffset, view.byteLength));
    return [address, view.byteLength];
  }

  #opened() {
    if (!this.#exports) throw new InputError("the model is closed");
    return this.#exports;
  }

  /** @param {number} address */
  #text(address) {
    const bytes = this.bytes(address);
    return utf8.decode(bytes.subarray(0, bytes.indexOf(0)));
  }

  /**
   * @param {number} key
   * @param {unknown} value
   */
  #add(key, value) {
    const innermost = this.#open[this.#open.length - 1];
    if (key && !this.#keys.has(key)) this.#keys.set(key, this.#text(key));
    // Defined, not assigned, since a loop may be named "__proto__".
    const field = { value, enumerable: true, writable: true, configurable: true };
    if (key) Object.defineProperty(innermost, String(this.#keys.get(key)), field);
    else innermost.push(value);
    return value;
  }

  #imports() {
    /** @type {Record<string, (key: number, value: number) => unknown>} */
    const answer = {
      object: (key) => this.#open.push(this.#add(key, {})),
      list: (key) => this.#open.push(this.#add(key, [])),
      close: () => this.#open.pop(),
      number: (key, value) => this.#add(key, value),
      flag: (key, value) => this.#add(key, Boolean(value)),
      text: (key, address) => this.#add(key, address ? this.#text(address) : null),
    };
    return { answer };
  }
}
