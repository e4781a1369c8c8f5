import { Registry } from 'prom-client';

/** Each metric is defined beside the code that it measures, and registered here. */
export const metrics = new Registry();
