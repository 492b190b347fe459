import { execFileSync } from 'node:child_process';

/** Runs `load` for two minutes, and returns the server's resident megabytes every 15 seconds. */
export async function watchMemory({ pid }, load) {
  const residentMb = [];
  for (let lap = 0; lap < 8; lap++) {
    await load(15);
    const residentKib = Number(execFileSync('ps', ['-o', 'rss=', '-p', String(pid)]));
    residentMb.push((residentKib * 1024) / 1e6);
  }
  return residentMb;
}
