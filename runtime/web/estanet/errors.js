export class EstanetError extends Error {
  name = "EstanetError";
}

export class InputError extends EstanetError {
  name = "InputError";
}

export class BundleError extends EstanetError {
  name = "BundleError";
}

export class SnapshotError extends EstanetError {
  name = "SnapshotError";
}

export class BackendError extends EstanetError {
  name = "BackendError";
}
