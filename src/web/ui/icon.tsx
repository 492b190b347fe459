import type { VNode } from 'preact';

const circle = (x: number, y: number, radius: number): string =>
  `M${x - radius} ${y}a${radius} ${radius} 0 1 0 ${2 * radius} 0a${radius} ${radius} 0 1 0 ${-2 * radius} 0`;

const PATHS = {
  user: `${circle(12, 8, 4)}M4.5 20.5a7.5 6 0 0 1 15 0`,
  users: `${circle(9, 8, 3.5)}M2.5 20a6.5 5.5 0 0 1 13 0M16 4.8a3.5 3.5 0 0 1 0 6.4M18.5 15.3q3 1.6 3 4.7`,
  device:
    'M5 4.5h14a2 2 0 0 1 2 2v8a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2v-8a2 2 0 0 1 2-2M8 20.5h8M12 16.5v4',
  phone: 'M8.5 2.5h7a2 2 0 0 1 2 2v15a2 2 0 0 1-2 2h-7a2 2 0 0 1-2-2v-15a2 2 0 0 1 2-2M11 18h2',
  app: 'M5 4.5h14a2 2 0 0 1 2 2v11a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2v-11a2 2 0 0 1 2-2M3 9.5h18M6.3 7h.2M9.3 7h.2',
  token: 'm8 7-5 5 5 5M16 7l5 5-5 5M13.5 5l-3 14',
  key: `${circle(8, 15.5, 4.5)}M11.3 12.3 20 3.5M16.5 7l3 3`,
  passkey: `${circle(9, 7.5, 3.5)}M2.5 20a6.5 5.5 0 0 1 10.5-4.3${circle(18, 11.5, 2.5)}M18 14v7M18 18.5h2.5`,
  link: 'm9.5 14.5 5-5M11 7l1.8-1.8a4.2 4.2 0 0 1 6 6L17 13M13 17l-1.8 1.8a4.2 4.2 0 0 1-6-6L7 11',
  send: 'M20.5 3.5 3.5 10l7 3.5 3.5 7zM20.5 3.5l-10 10',
  power: 'M12 3v8M7 6.2a8 8 0 1 0 10 0',
  list: 'M9 6h11M9 12h11M9 18h11M4 6h.5M4 12h.5M4 18h.5',
  mail: 'M5 5h14a2 2 0 0 1 2 2v10a2 2 0 0 1-2 2H5a2 2 0 0 1-2-2V7a2 2 0 0 1 2-2M3.5 7.5 12 13.5l8.5-6',
  filter: 'M4 5h16l-6 7.5V18l-4 2v-7.5z',
  download: 'M12 4v11M7.5 10.5 12 15l4.5-4.5M5 19.5h14',
  leave: 'M10 4H6a2 2 0 0 0-2 2v12a2 2 0 0 0 2 2h4M15 7.5l4.5 4.5-4.5 4.5M9.5 12h10',
  plus: 'M12 5v14M5 12h14',
  check: 'm5 12.5 4.5 4.5L19 7.5',
  copy: 'M11 9h7a2 2 0 0 1 2 2v7a2 2 0 0 1-2 2h-7a2 2 0 0 1-2-2v-7a2 2 0 0 1 2-2M5 15q-1-.5-1-2V6a2 2 0 0 1 2-2h7q1.5 0 2 1',
  info: `${circle(12, 12, 9)}M12 11.5v5M12 7.8v.2`,
  alert: `${circle(12, 12, 9)}M12 7.5v5M12 16v.2`,
  back: 'm14.5 6-6 6 6 6',
  forward: 'm9.5 6 6 6-6 6',
};

export type IconName = keyof typeof PATHS;

export const Icon = ({ name }: { name: IconName }): VNode => (
  <svg class="icon" viewBox="0 0 24 24" aria-hidden="true">
    <path d={PATHS[name]} />
  </svg>
);
