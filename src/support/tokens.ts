/** Injects all settings. Each consumer types the part that it reads. `LiveSettings` change in place. */
export const SETTINGS = Symbol('settings');

/** Injects the correlation `Policy` that the settings give. It changes in place with them. */
export const POLICY = Symbol('policy');

/** Injects the `AbortSignal` that interrupts the start of the service. */
export const START_SIGNAL = Symbol('start signal');
