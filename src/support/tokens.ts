/** Injects all settings. Each consumer types the part that it reads. */
export const SETTINGS = Symbol('settings');

/** Injects the correlation `Policy` that the settings give. */
export const POLICY = Symbol('policy');
