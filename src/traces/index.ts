// The reader of traces: captures, logs and exports in, input records out.
export { asUtf8, encodingNamed, gunzipped, isGzip, peek, type Chunks } from './chunks.js';
export { foreignFormatOf, isCapture } from './format.js';
export { nameOf, readFile, STANDARD_INPUT } from './read-file.js';
export { readRecords, type TextOptions } from './read-records.js';
export { isComplete, localTimesOf } from './time/calendar.js';
export { TimeZone } from './time/time-zone.js';
export { TraceClock, type ClockOptions } from './time/trace-clock.js';
export { DAY, HOUR, MINUTE, timesIn } from './time/written-time.js';
