import type { VNode } from 'preact';
import { UserFacingError } from '../../api/errors.js';
import { hasCode, request } from '../../api/request.js';
import { Card } from '../../auth/card.js';
import { Notice } from '../../ui/notice.js';
import { Time } from '../../ui/time.js';
import { isolate } from '../../ui/user-text.js';
import { AllowOrDeny, Choices, DenyButton, SwitchButton } from '../choices.js';
import { Permissions } from '../permissions.js';
import { type Decisions, useDecisions } from '../use-decisions.js';
import { type DeviceQuestion, devicePageUrl } from './requests.js';

type ViewProps = DeviceQuestion & { decisions: Decisions };

/** Anyone can start a request and send its code to a victim (RFC 8628, section 5.4). */
const Consent = ({ device, user, decisions }: ViewProps): VNode => (
  <Card
    title={`Allow ${isolate(device.client.name)} to use your account?`}
    lead={
      <>
        You are logged in as <strong>{isolate(user.username)}</strong>.
      </>
    }
    footer={<SwitchButton decisions={decisions} kind="link" />}
  >
    <dl class="request-facts">
      <dt>Check that your device shows this code</dt>
      <dd class="prominent">
        <code>{device.userCode}</code>
      </dd>
      <dt>Requested</dt>
      <dd>
        <Time at={device.createdAt} />, from the IP address <strong>{device.ip}</strong>
      </dd>
    </dl>
    <Permissions scopes={device.scopes} resources={device.resources} />
    <Notice tone="warning">
      <strong>If someone sent you this code or a link to this page, choose Deny.</strong> They would
      get this access to your account. Allow it only if you have just started to log in on your own
      device.
    </Notice>
    <AllowOrDeny decisions={decisions} />
  </Card>
);

const Denied = ({ device, user, decisions }: ViewProps): VNode => (
  <Card
    title={`You do not have access to ${isolate(device.client.name)}`}
    lead={
      <>
        You are logged in as <strong>{isolate(user.username)}</strong>, and this account lacks the
        role that the app requires. Ask the people who run this service for access.
      </>
    }
  >
    <Choices decisions={decisions}>
      <DenyButton decisions={decisions} kind="primary">
        Cancel the request
      </DenyButton>
      <SwitchButton decisions={decisions} />
    </Choices>
  </Card>
);

interface Props extends DeviceQuestion {
  finish: (isAllowed: boolean) => void;
  /** Goes back to the code, because what this step shows is out of date. */
  restart: (error: unknown) => void;
}

const ACCOUNT_CHANGED =
  'Another tab has changed who is logged in, or your roles have changed. Continue to check the request again.';

export function ConfirmStep({ device, user, finish, restart }: Props): VNode {
  const { userCode, userId, step } = device;
  const decisions = useDecisions(user, devicePageUrl(userCode), (allow) =>
    request('POST /api/device', { body: { userCode, userId, allow } }).then(
      () => finish(allow),
      (error: unknown) => {
        if (hasCode(error, 'INVALID_USER_CODE_ERROR')) restart(error);
        else if (hasCode(error, 'INSUFFICIENT_PERMISSIONS_ERROR'))
          restart(new UserFacingError(ACCOUNT_CHANGED));
        else throw error;
      },
    ),
  );
  const View = step === 'denied' ? Denied : Consent;
  return <View device={device} user={user} decisions={decisions} />;
}
