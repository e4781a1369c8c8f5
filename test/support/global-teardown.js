import { cleanUps } from './global-setup.js';

export default async function tearDown() {
  for (const cleanUp of cleanUps) await cleanUp();
}
