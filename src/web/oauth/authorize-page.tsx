// The page that asks a logged-in user whatever an app's authorization request still needs.

import type { FunctionComponent, VNode } from 'preact';
import { canUsePassword } from '../account/login-methods.js';
import { hasCode, request } from '../api/request.js';
import type { Site } from '../api/types.js';
import { Card } from '../auth/card.js';
import { redirectToApp } from '../auth/redirects.js';
import { Unavailable } from '../auth/unavailable.js';
import { Link } from '../navigation/link.js';
import { currentLocation } from '../navigation/router.js';
import { useSite } from '../state/site.js';
import { useLoad } from '../state/use-load.js';
import { PageLoading } from '../ui/loading.js';
import { DeniedStep, SelectAccountStep, WrongAccountStep } from './account-steps.js';
import type { StepProps } from './choices.js';
import { ConsentStep } from './consent-step.js';
import { type Authorization, loadAuthorization, resumeUrlOf } from './pending-request.js';
import { ReauthenticateStep } from './reauthenticate-step.js';
import { goToLogin, hasLostLogin, type Question, useDecisions } from './use-decisions.js';

type ShownStep = Exclude<Authorization['step'], 'login' | 'done'>;

const STEPS: Record<ShownStep, FunctionComponent<StepProps>> = {
  wrong_account: WrongAccountStep,
  denied: DeniedStep,
  reauthenticate: ReauthenticateStep,
  consent: ConsentStep,
  select_account: SelectAccountStep,
};

type ShownQuestion = Question & { step: ShownStep };

async function loadUser(step: ShownStep): Promise<Pick<Question, 'user' | 'isPasswordless'>> {
  if (step !== 'reauthenticate') return { user: await request('GET /api/users/me') };
  const overview = await request('GET /api/users/me/overview');
  return { user: overview.user, isPasswordless: !canUsePassword(overview) };
}

/** If there is nothing to ask here, this leaves the page and never resolves. */
async function loadQuestion(site: Site, pending: string): Promise<ShownQuestion> {
  try {
    const authorization = await loadAuthorization(pending);
    const { step, userId, resumeUrl } = authorization;
    if (step === 'login') return await goToLogin(resumeUrl);
    if (step === 'done') return await redirectToApp(site, resumeUrl);
    const { user, isPasswordless } = await loadUser(step);
    // Another tab may have logged in as someone else between the two requests.
    if (user.id !== userId) return await redirectToApp(site, resumeUrl);
    return { pending, authorization, user, isPasswordless, step };
  } catch (error) {
    if (hasLostLogin(error)) return goToLogin(resumeUrlOf(site, pending));
    throw error;
  }
}

function Ask({ step, ...question }: ShownQuestion): VNode {
  const site = useSite();
  const { pending, authorization, user } = question;
  const decisions = useDecisions(user, authorization.resumeUrl, async (allow) => {
    const body = { request: pending, userId: user.id, step, allow };
    const { resumeUrl } = await request('POST /api/authorization', { body });
    await redirectToApp(site, resumeUrl);
  });
  const Step = STEPS[step];
  return <Step {...question} decisions={decisions} />;
}

const InvalidRequest = ({ reason }: { reason?: string }): VNode => (
  <Card
    title="This login request is not valid"
    lead={reason ?? 'This link is incomplete. Go back to the app, and try again.'}
    footer={<Link to="account">Go to your account</Link>}
  />
);

function Authorize({ pending }: { pending: string }): VNode {
  const site = useSite();
  const { value, error, reload } = useLoad(() => loadQuestion(site, pending), [pending]);
  if (hasCode(error, 'INVALID_OAUTH_REQUEST_ERROR'))
    return <InvalidRequest reason={error.body.detail} />;
  if (error) return <Unavailable error={error} retry={reload} />;
  return value ? <Ask {...value} /> : <PageLoading />;
}

export function AuthorizePage(): VNode {
  const pending = currentLocation.get().query.get('request');
  return pending ? <Authorize pending={pending} /> : <InvalidRequest />;
}
