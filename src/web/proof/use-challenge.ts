import { useState } from 'preact/hooks';
import { isDeadChallenge } from '../api/problems.js';
import { hasCode } from '../api/request.js';
import type { Challenge } from '../api/types.js';

interface Steps {
  /** Set while the second step is due. */
  challenge?: Challenge;
  /** Why the first step has come back. */
  lapse?: unknown;
}

interface Challenged extends Steps {
  attempt: (send: () => Promise<unknown>) => Promise<void>;
  abandon: () => void;
}

/** The two steps of any request that may be met by a second-factor challenge. */
export function useChallenge(): Challenged {
  const [steps, setSteps] = useState<Steps>({});
  return {
    ...steps,
    abandon: () => setSteps({}),
    async attempt(send) {
      try {
        await send();
      } catch (error) {
        if (hasCode(error, 'SECOND_FACTOR_CHALLENGE_REQUIRED'))
          setSteps({ challenge: error.body as Challenge });
        else if (isDeadChallenge(error)) setSteps({ lapse: error });
        else throw error;
      }
    },
  };
}
