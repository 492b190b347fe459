import type { VNode } from 'preact';
import { Button } from '../ui/button.js';
import { Card } from './card.js';

/** The wording also has to suit a web app that is only slow to respond. */
export const ReturningToApp = ({ target }: { target: string }): VNode => (
  <Card
    title="Returning to the app"
    lead="If the app has opened, you can close this page and continue there."
  >
    <Button onClick={() => location.replace(target)}>Open the app again</Button>
  </Card>
);
