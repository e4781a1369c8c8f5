// The reader of traces: captures, logs and exports in, input records out.
export { encodingNamed, isGzip } from './chunks.js';
export { nameOf, readFile } from './read-file.js';
export { readRecords, type TextOptions } from './read-records.js';
export { TimeZone } from './time/time-zone.js';
export { TraceClock, type ClockOptions } from './time/trace-clock.js';
