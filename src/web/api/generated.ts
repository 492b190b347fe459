// Generated from the OpenAPI document by `npm run api-types`. Do not edit it by hand.

export interface components {
    schemas: {
        Routes: {
            "GET /.well-known/jwks.json": {
                response: components["schemas"]["KeySet"];
            };
            "GET /api": {
                response: components["schemas"]["Version"];
            };
            "GET /api/audit": {
                query?: {
                    limit?: number;
                    offset?: number;
                    user?: string;
                    actor?: string;
                    action?: string;
                    since?: string;
                    until?: string;
                    cursor?: string;
                };
                response: components["schemas"]["AuditEntryList"];
            };
            "GET /api/audit/export": {
                query?: {
                    user?: string;
                    actor?: string;
                    action?: string;
                    since?: string;
                    until?: string;
                };
                response: components["schemas"]["AuditCsv"];
            };
            "GET /api/authorization": {
                query: {
                    request: string;
                };
                response: components["schemas"]["Authorization"];
            };
            "POST /api/authorization": {
                body: components["schemas"]["DecideAuthorizationBody"];
                response: components["schemas"]["AuthorizationDecided"];
            };
            "GET /api/clients": {
                response: components["schemas"]["ClientList"];
            };
            "POST /api/clients": {
                body: components["schemas"]["AddClientBody"];
                response: components["schemas"]["ClientWithSecret"];
            };
            "GET /api/clients/self-registered": {
                query?: {
                    q?: string;
                    limit?: number;
                    offset?: number;
                };
                response: components["schemas"]["ClientList"];
            };
            "GET /api/clients/{id}": {
                params: {
                    id: string;
                };
                response: components["schemas"]["Client"];
            };
            "PATCH /api/clients/{id}": {
                params: {
                    id: string;
                };
                body?: components["schemas"]["UpdateClientBody"];
                response: components["schemas"]["Client"];
            };
            "DELETE /api/clients/{id}": {
                params: {
                    id: string;
                };
                body?: components["schemas"]["RemoveClientBody"];
                response: components["schemas"]["Deleted"];
            };
            "POST /api/clients/{id}/secret": {
                params: {
                    id: string;
                };
                body?: components["schemas"]["RotateClientSecretBody"];
                response: components["schemas"]["ClientWithSecret"];
            };
            "PUT /api/cookies": {
                response: components["schemas"]["Success"];
            };
            "DELETE /api/cookies": {
                response: components["schemas"]["Success"];
            };
            "POST /api/device": {
                body: components["schemas"]["DecideDeviceRequestBody"];
                response: components["schemas"]["Success"];
            };
            "POST /api/device/lookup": {
                body: components["schemas"]["LookUpDeviceRequestBody"];
                response: components["schemas"]["DeviceRequest"];
            };
            "GET /api/events": {
                query?: {
                    after?: string;
                    limit?: number;
                };
                response: components["schemas"]["EventPage"];
            };
            "GET /api/invitations": {
                query?: {
                    limit?: number;
                    offset?: number;
                };
                response: components["schemas"]["InvitationList"];
            };
            "POST /api/invitations": {
                body: components["schemas"]["CreateInvitationBody"];
                response: components["schemas"]["SentInvitation"];
            };
            "POST /api/invitations/accept": {
                body: components["schemas"]["AcceptInvitationBody"];
                response: components["schemas"]["Auth"];
            };
            "POST /api/invitations/lookup": {
                body: components["schemas"]["LookUpInvitationBody"];
                response: components["schemas"]["InvitationOffer"];
            };
            "POST /api/invitations/provider": {
                body: components["schemas"]["BeginAcceptingInvitationWithProviderBody"];
                response: components["schemas"]["ProviderRedirect"];
            };
            "DELETE /api/invitations/{id}": {
                params: {
                    id: string;
                };
                response: components["schemas"]["Deleted"];
            };
            "POST /api/invitations/{id}/resend": {
                params: {
                    id: string;
                };
                body?: components["schemas"]["ResendInvitationBody"];
                response: components["schemas"]["SentInvitation"];
            };
            "GET /api/killswitches": {
                response: components["schemas"]["KillSwitchList"];
            };
            "DELETE /api/killswitches": {
                body?: components["schemas"]["TurnAllKillSwitchesOffBody"];
                response: components["schemas"]["KillSwitchList"];
            };
            "PUT /api/killswitches/{id}": {
                params: {
                    id: string;
                };
                body?: components["schemas"]["TurnKillSwitchOnBody"];
                response: components["schemas"]["KillSwitchList"];
            };
            "DELETE /api/killswitches/{id}": {
                params: {
                    id: string;
                };
                body?: components["schemas"]["TurnKillSwitchOffBody"];
                response: components["schemas"]["KillSwitchList"];
            };
            "POST /api/login": {
                body?: components["schemas"]["LogInBody"];
                response: components["schemas"]["Auth"];
            };
            "GET /api/login/passkey": {
                response: components["schemas"]["WebauthnRequest"];
            };
            "POST /api/login/provider": {
                body: components["schemas"]["FinishProviderLoginBody"];
                response: components["schemas"]["Auth"];
            };
            "POST /api/password-reset": {
                body: components["schemas"]["RequestPasswordResetBody"];
                response: components["schemas"]["Success"];
            };
            "POST /api/password-reset/account": {
                body: components["schemas"]["GetPasswordResetAccountBody"];
                response: components["schemas"]["PasswordResetAccount"];
            };
            "POST /api/password-reset/confirm": {
                body: components["schemas"]["ConfirmPasswordResetBody"];
                response: components["schemas"]["Success"];
            };
            "POST /api/password-reset/release-email": {
                body: components["schemas"]["ReleaseEmailAddressBody"];
                response: components["schemas"]["Success"];
            };
            "GET /api/providers": {
                response: components["schemas"]["ProviderList"];
            };
            "POST /api/providers": {
                body: components["schemas"]["AddProviderBody"];
                response: components["schemas"]["Provider"];
            };
            "GET /api/providers/{name}": {
                params: {
                    name: string;
                };
                response: components["schemas"]["Provider"];
            };
            "PATCH /api/providers/{name}": {
                params: {
                    name: string;
                };
                body?: components["schemas"]["UpdateProviderBody"];
                response: components["schemas"]["Provider"];
            };
            "DELETE /api/providers/{name}": {
                params: {
                    name: string;
                };
                body?: components["schemas"]["RemoveProviderBody"];
                response: components["schemas"]["Deleted"];
            };
            "POST /api/reauthenticate": {
                body?: components["schemas"]["ReauthenticateBody"];
                response: components["schemas"]["Success"];
            };
            "POST /api/register": {
                body: components["schemas"]["RegisterBody"];
                response: components["schemas"]["Auth"];
            };
            "POST /api/reverification": {
                body?: components["schemas"]["OpenReverificationWindowBody"];
                response: components["schemas"]["ReverificationWindow"];
            };
            "DELETE /api/reverification": {
                response: components["schemas"]["Success"];
            };
            "POST /api/reverification/email": {
                body: components["schemas"]["MailMyReverificationCodeBody"];
                response: components["schemas"]["Success"];
            };
            "POST /api/reverification/provider": {
                body: components["schemas"]["BeginMyProviderReverificationBody"];
                response: components["schemas"]["ProviderRedirect"];
            };
            "GET /api/roles": {
                response: components["schemas"]["RoleList"];
            };
            "GET /api/users": {
                query?: {
                    limit?: number;
                    offset?: number;
                    q?: string;
                    search?: string;
                    role?: string;
                    staff?: boolean;
                    banned?: boolean;
                };
                response: components["schemas"]["UserList"];
            };
            "POST /api/users": {
                body: components["schemas"]["CreateUserBody"];
                response: components["schemas"]["User"];
            };
            "DELETE /api/users": {
                query?: {
                    erase?: boolean;
                };
                body: components["schemas"]["DeleteUsersBody"];
                response: components["schemas"]["DeletedMany"];
            };
            "GET /api/users/me": {
                response: components["schemas"]["User"];
            };
            "DELETE /api/users/me": {
                query?: {
                    erase?: boolean;
                };
                body?: components["schemas"]["DeleteMyAccountBody"];
                response: components["schemas"]["Deleted"];
            };
            "PATCH /api/users/me": {
                body?: components["schemas"]["UpdateMyAccountBody"];
                response: components["schemas"]["User"];
            };
            "GET /api/users/me/2fa": {
                query?: {
                    limit?: number;
                    offset?: number;
                };
                response: components["schemas"]["SecondFactorList"];
            };
            "DELETE /api/users/me/2fa": {
                body: components["schemas"]["RemoveMySecondFactorsBody"];
                response: components["schemas"]["DeletedMany"];
            };
            "DELETE /api/users/me/2fa/all": {
                body?: components["schemas"]["RemoveAllMySecondFactorsBody"];
                response: components["schemas"]["DeletedMany"];
            };
            "POST /api/users/me/2fa/backup": {
                body?: components["schemas"]["ReplaceMyBackupCodesBody"];
                response: components["schemas"]["BackupCodes"];
            };
            "POST /api/users/me/2fa/totp": {
                body?: components["schemas"]["BeginTotpEnrolmentBody"];
                response: components["schemas"]["TotpEnrolment"];
            };
            "POST /api/users/me/2fa/totp/confirm": {
                body: components["schemas"]["ConfirmTotpEnrolmentBody"];
                response: components["schemas"]["EnrolledFactor"];
            };
            "POST /api/users/me/2fa/webauthn": {
                body?: components["schemas"]["BeginWebauthnEnrolmentBody"];
                response: components["schemas"]["WebauthnEnrolment"];
            };
            "POST /api/users/me/2fa/webauthn/confirm": {
                body: components["schemas"]["ConfirmWebauthnEnrolmentBody"];
                response: components["schemas"]["EnrolledFactor"];
            };
            "GET /api/users/me/2fa/{id}": {
                params: {
                    id: string;
                };
                response: components["schemas"]["SecondFactor"];
            };
            "DELETE /api/users/me/2fa/{id}": {
                params: {
                    id: string;
                };
                body?: components["schemas"]["RemoveMySecondFactorBody"];
                response: components["schemas"]["Deleted"];
            };
            "GET /api/users/me/apps": {
                response: components["schemas"]["AuthorizedAppList"];
            };
            "DELETE /api/users/me/apps/{clientId}": {
                params: {
                    clientId: string;
                };
                response: components["schemas"]["Deleted"];
            };
            "GET /api/users/me/audit": {
                query?: {
                    limit?: number;
                    offset?: number;
                };
                response: components["schemas"]["AuditEntryList"];
            };
            "PUT /api/users/me/email": {
                body: components["schemas"]["ChangeMyEmailBody"];
                response: components["schemas"]["User"];
            };
            "GET /api/users/me/export": {
                response: components["schemas"]["PersonalData"];
            };
            "GET /api/users/me/identities": {
                response: components["schemas"]["IdentityList"];
            };
            "POST /api/users/me/identities": {
                body: components["schemas"]["BeginLinkingMyIdentityBody"];
                response: components["schemas"]["ProviderRedirect"];
            };
            "DELETE /api/users/me/identities/{id}": {
                params: {
                    id: string;
                };
                body?: components["schemas"]["UnlinkMyIdentityBody"];
                response: components["schemas"]["Deleted"];
            };
            "GET /api/users/me/overview": {
                response: components["schemas"]["MyOverview"];
            };
            "PUT /api/users/me/password": {
                body: components["schemas"]["ChangeMyPasswordBody"];
                response: components["schemas"]["User"];
            };
            "GET /api/users/me/scopes": {
                response: components["schemas"]["ScopeList"];
            };
            "POST /api/users/me/sessions": {
                body: components["schemas"]["CreateScopedTokenBody"];
                response: components["schemas"]["ScopedToken"];
            };
            "GET /api/users/me/sessions": {
                query?: {
                    limit?: number;
                    offset?: number;
                    kind?: "login" | "scoped" | "grant";
                    q?: string;
                    currentFirst?: boolean;
                };
                response: components["schemas"]["SessionList"];
            };
            "DELETE /api/users/me/sessions": {
                body: components["schemas"]["RevokeMySessionsBody"];
                response: components["schemas"]["DeletedMany"];
            };
            "DELETE /api/users/me/sessions/all": {
                query?: {
                    "include-self"?: boolean;
                    includeSelf?: boolean;
                };
                response: components["schemas"]["DeletedMany"];
            };
            "GET /api/users/me/sessions/{sid}": {
                params: {
                    sid: string;
                };
                response: components["schemas"]["Session"];
            };
            "DELETE /api/users/me/sessions/{sid}": {
                params: {
                    sid: string;
                };
                response: components["schemas"]["Deleted"];
            };
            "PUT /api/users/me/username": {
                body: components["schemas"]["ChangeMyUsernameBody"];
                response: components["schemas"]["User"];
            };
            "GET /api/users/me/verify": {
                response: components["schemas"]["Success"];
            };
            "PUT /api/users/verify": {
                body: components["schemas"]["VerifyEmailBody"];
                response: components["schemas"]["Success"];
            };
            "POST /api/users/verify/lookup": {
                body: components["schemas"]["LookUpEmailVerificationBody"];
                response: components["schemas"]["EmailToVerify"];
            };
            "GET /api/users/{uid}": {
                params: {
                    uid: string;
                };
                response: components["schemas"]["User"];
            };
            "DELETE /api/users/{uid}": {
                params: {
                    uid: string;
                };
                query?: {
                    erase?: boolean;
                };
                body?: components["schemas"]["DeleteUserAccountBody"];
                response: components["schemas"]["Deleted"];
            };
            "PATCH /api/users/{uid}": {
                params: {
                    uid: string;
                };
                body?: components["schemas"]["UpdateUserAccountBody"];
                response: components["schemas"]["User"];
            };
            "GET /api/users/{uid}/2fa": {
                params: {
                    uid: string;
                };
                query?: {
                    limit?: number;
                    offset?: number;
                };
                response: components["schemas"]["SecondFactorList"];
            };
            "DELETE /api/users/{uid}/2fa": {
                params: {
                    uid: string;
                };
                body: components["schemas"]["RemoveUserSecondFactorsBody"];
                response: components["schemas"]["DeletedMany"];
            };
            "DELETE /api/users/{uid}/2fa/all": {
                params: {
                    uid: string;
                };
                body?: components["schemas"]["RemoveAllUserSecondFactorsBody"];
                response: components["schemas"]["DeletedMany"];
            };
            "GET /api/users/{uid}/2fa/{id}": {
                params: {
                    uid: string;
                    id: string;
                };
                response: components["schemas"]["SecondFactor"];
            };
            "DELETE /api/users/{uid}/2fa/{id}": {
                params: {
                    uid: string;
                    id: string;
                };
                body?: components["schemas"]["RemoveUserSecondFactorBody"];
                response: components["schemas"]["Deleted"];
            };
            "GET /api/users/{uid}/apps": {
                params: {
                    uid: string;
                };
                response: components["schemas"]["AuthorizedAppList"];
            };
            "DELETE /api/users/{uid}/apps/{clientId}": {
                params: {
                    uid: string;
                    clientId: string;
                };
                response: components["schemas"]["Deleted"];
            };
            "PUT /api/users/{uid}/ban": {
                params: {
                    uid: string;
                };
                body: components["schemas"]["BanUserBody"];
                response: components["schemas"]["User"];
            };
            "DELETE /api/users/{uid}/ban": {
                params: {
                    uid: string;
                };
                body?: components["schemas"]["UnbanUserBody"];
                response: components["schemas"]["User"];
            };
            "PUT /api/users/{uid}/email": {
                params: {
                    uid: string;
                };
                body: components["schemas"]["ChangeUserEmailBody"];
                response: components["schemas"]["User"];
            };
            "GET /api/users/{uid}/identities": {
                params: {
                    uid: string;
                };
                response: components["schemas"]["IdentityList"];
            };
            "DELETE /api/users/{uid}/identities/{id}": {
                params: {
                    uid: string;
                    id: string;
                };
                body?: components["schemas"]["UnlinkUserIdentityBody"];
                response: components["schemas"]["Deleted"];
            };
            "DELETE /api/users/{uid}/lockout": {
                params: {
                    uid: string;
                };
                body?: components["schemas"]["UnlockUserBody"];
                response: components["schemas"]["User"];
            };
            "PUT /api/users/{uid}/metadata": {
                params: {
                    uid: string;
                };
                body: components["schemas"]["SetUserMetadataBody"];
                response: components["schemas"]["User"];
            };
            "GET /api/users/{uid}/overview": {
                params: {
                    uid: string;
                };
                response: components["schemas"]["UserOverview"];
            };
            "PUT /api/users/{uid}/password": {
                params: {
                    uid: string;
                };
                body: components["schemas"]["ResetUserPasswordBody"];
                response: components["schemas"]["User"];
            };
            "PUT /api/users/{uid}/roles/{name}": {
                params: {
                    uid: string;
                    name: string;
                };
                body?: components["schemas"]["GrantUserRoleBody"];
                response: components["schemas"]["User"];
            };
            "DELETE /api/users/{uid}/roles/{name}": {
                params: {
                    uid: string;
                    name: string;
                };
                body?: components["schemas"]["RevokeUserRoleBody"];
                response: components["schemas"]["User"];
            };
            "GET /api/users/{uid}/sessions": {
                params: {
                    uid: string;
                };
                query?: {
                    limit?: number;
                    offset?: number;
                    kind?: "login" | "scoped" | "grant";
                    q?: string;
                    currentFirst?: boolean;
                };
                response: components["schemas"]["SessionList"];
            };
            "DELETE /api/users/{uid}/sessions": {
                params: {
                    uid: string;
                };
                body: components["schemas"]["RevokeUserSessionsBody"];
                response: components["schemas"]["DeletedMany"];
            };
            "DELETE /api/users/{uid}/sessions/all": {
                params: {
                    uid: string;
                };
                response: components["schemas"]["DeletedMany"];
            };
            "GET /api/users/{uid}/sessions/{sid}": {
                params: {
                    uid: string;
                    sid: string;
                };
                response: components["schemas"]["Session"];
            };
            "DELETE /api/users/{uid}/sessions/{sid}": {
                params: {
                    uid: string;
                    sid: string;
                };
                response: components["schemas"]["Deleted"];
            };
            "PUT /api/users/{uid}/staff": {
                params: {
                    uid: string;
                };
                body?: components["schemas"]["PromoteUserBody"];
                response: components["schemas"]["User"];
            };
            "DELETE /api/users/{uid}/staff": {
                params: {
                    uid: string;
                };
                body?: components["schemas"]["DemoteUserBody"];
                response: components["schemas"]["User"];
            };
            "PUT /api/users/{uid}/username": {
                params: {
                    uid: string;
                };
                body: components["schemas"]["ChangeUserUsernameBody"];
                response: components["schemas"]["User"];
            };
            "GET /api/users/{uid}/verify": {
                params: {
                    uid: string;
                };
                response: components["schemas"]["Success"];
            };
            "PUT /api/users/{uid}/verify": {
                params: {
                    uid: string;
                };
                body?: components["schemas"]["VerifyUserEmailBody"];
                response: components["schemas"]["User"];
            };
            "DELETE /api/users/{uid}/verify": {
                params: {
                    uid: string;
                };
                body?: components["schemas"]["UnverifyUserEmailBody"];
                response: components["schemas"]["User"];
            };
            "GET /api/verify": {
                query?: {
                    scope?: string;
                    role?: string[];
                    staff?: boolean;
                    mfa?: boolean;
                    switch?: string;
                    audience?: string;
                    sessions?: boolean;
                    browser?: boolean;
                    redirect?: boolean;
                };
                response: components["schemas"]["Verification"];
            };
            "GET /api/verify/with/{ask}": {
                params: {
                    ask: string;
                };
                response: components["schemas"]["Verification"];
            };
            "GET /api/webhooks": {
                response: components["schemas"]["WebhookList"];
            };
            "POST /api/webhooks": {
                body: components["schemas"]["AddWebhookBody"];
                response: components["schemas"]["WebhookWithSecret"];
            };
            "GET /api/webhooks/{id}": {
                params: {
                    id: string;
                };
                response: components["schemas"]["Webhook"];
            };
            "PATCH /api/webhooks/{id}": {
                params: {
                    id: string;
                };
                body?: components["schemas"]["UpdateWebhookBody"];
                response: components["schemas"]["Webhook"];
            };
            "DELETE /api/webhooks/{id}": {
                params: {
                    id: string;
                };
                body?: components["schemas"]["RemoveWebhookBody"];
                response: components["schemas"]["Deleted"];
            };
            "GET /api/webhooks/{id}/deliveries": {
                params: {
                    id: string;
                };
                query?: {
                    limit?: number;
                    offset?: number;
                    state?: "pending" | "delivered" | "failed";
                };
                response: components["schemas"]["WebhookDeliveryList"];
            };
            "POST /api/webhooks/{id}/replay": {
                params: {
                    id: string;
                };
                body?: components["schemas"]["ReplayWebhookBody"];
                response: components["schemas"]["Webhook"];
            };
            "POST /api/webhooks/{id}/resume": {
                params: {
                    id: string;
                };
                response: components["schemas"]["Webhook"];
            };
            "POST /api/webhooks/{id}/secret": {
                params: {
                    id: string;
                };
                body?: components["schemas"]["RotateWebhookSecretBody"];
                response: components["schemas"]["WebhookWithSecret"];
            };
            "POST /api/webhooks/{id}/test": {
                params: {
                    id: string;
                };
                response: components["schemas"]["WebhookDelivery"];
            };
            "GET /health/live": {
                response: components["schemas"]["Health"];
            };
            "GET /health/ready": {
                response: components["schemas"]["Health"];
            };
            "GET /site.json": {
                response: components["schemas"]["Site"];
            };
        };
        ErrorsWithFields: {
            INVALID_SECOND_FACTOR_RESPONSE_ERROR: components["schemas"]["InvalidSecondFactorResponseError"];
            INVALID_VERIFICATION_TOKEN_ERROR: components["schemas"]["InvalidVerificationTokenError"];
            MISSING_FIELDS_ERROR: components["schemas"]["MissingFieldsError"];
            SECOND_FACTOR_CHALLENGE_REQUIRED_ERROR: components["schemas"]["SecondFactorChallengeRequiredError"];
            SERVICE_UNAVAILABLE_ERROR: components["schemas"]["ServiceUnavailableError"];
            USER_EXISTS_ERROR: components["schemas"]["UserExistsError"];
        };
        ErrorBody: {
            code: components["schemas"]["ErrorCode"];
            message: string;
            detail?: string;
        };
        AcceptInvitationBody: {
            token: string;
            username: string;
            displayName?: string | null;
            password: string;
            confirmPassword: string;
            rememberMe?: boolean;
            cookie?: boolean;
        };
        AddClientBody: {
            name: string;
            public?: boolean;
            machine?: boolean;
            audiences?: string[];
            redirectUris?: string[];
            postLogoutUris?: string[];
            backchannelLogoutUri?: string | null;
            scopes?: string[];
            resources?: string[];
            roles?: string[];
            device?: boolean;
            consent?: boolean;
            offline?: boolean;
            unverifiedEmail?: boolean;
            accessTokenLifetime?: number;
            offlineLifetime?: number;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        AddProviderBody: {
            name: string;
            kind?: "oidc" | "google" | "github" | "microsoft" | "apple" | "gitlab" | "discord";
            label?: string;
            issuer?: string;
            clientId: string;
            tenants?: string[];
            scopes?: string[];
            domains?: string[];
            groupRoles?: string[];
            groupsClaim?: string;
            signUp?: boolean;
            only?: boolean;
            clientSecret: string;
            teamId?: string;
            keyId?: string;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        AddWebhookBody: {
            url: string;
            events?: string[];
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        AnswerType: "totp" | "webauthn" | "backup" | "email" | "provider";
        AuditCsv: string;
        AuditEntry: {
            id: string;
            at: string;
            action: string;
            actorId: string | null;
            actorSessionId: string | null;
            userId: string | null;
            ip: string | null;
            details: {
                [key: string]: unknown;
            };
            user?: components["schemas"]["Person"] | null;
            actor?: components["schemas"]["Person"] | null;
            byStaff?: boolean;
        };
        AuditEntryList: {
            count: number;
            items: components["schemas"]["AuditEntry"][];
            countIsPartial?: boolean;
            next?: string | null;
        };
        Auth: {
            token?: string;
            exp: number;
        };
        Authorization: {
            client: {
                id: string;
                name: string;
                selfRegistered?: boolean;
            };
            step: "login" | "wrong_account" | "denied" | "reauthenticate" | "consent" | "select_account" | "done";
            userId: string | null;
            scopes: string[];
            resources: string[];
            redirectUri: string;
            loginHint: string | null;
            resumeUrl: string;
        };
        AuthorizationDecided: {
            resumeUrl: string;
        };
        AuthorizedApp: {
            clientId: string;
            name: string;
            selfRegistered: boolean;
            hosts: string[];
            scopes: string[];
            createdAt: string;
            usedAt: string | null;
        };
        AuthorizedAppList: {
            count: number;
            items: components["schemas"]["AuthorizedApp"][];
        };
        BackupCodes: {
            codes: string[];
        };
        Ban: {
            reason: string | null;
            by: components["schemas"]["Person"] | null;
        };
        BanUserBody: {
            reason: string;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        BeginAcceptingInvitationWithProviderBody: {
            token: string;
            provider: string;
        };
        BeginLinkingMyIdentityBody: {
            provider: string;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        BeginMyProviderReverificationBody: {
            token: string;
            provider: string;
        };
        BeginTotpEnrolmentBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        BeginWebauthnEnrolmentBody: {
            passkey?: boolean;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        ChallengeAnswer: {
            token: string;
            type: components["schemas"]["AnswerType"];
            code?: string;
            response?: {
                [key: string]: unknown;
            };
        };
        ChangeMyEmailBody: {
            email: string;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        ChangeMyPasswordBody: {
            newPassword: string;
            confirmNewPassword: string;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        ChangeMyUsernameBody: {
            username: string;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        ChangeUserEmailBody: {
            email: string;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        ChangeUserUsernameBody: {
            username: string;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        Client: {
            name: string;
            client_id: string;
            type: "backend" | "confidential" | "public" | "machine" | "self-registered";
            user_id?: string;
            documentUrl?: string | null;
            approvedAt?: string | null;
            audiences?: string[];
            redirectUris?: string[];
            postLogoutUris?: string[];
            backchannelLogoutUri?: string | null;
            scopes?: string[];
            resources?: string[];
            roles?: string[];
            device?: boolean;
            consent?: boolean;
            offline?: boolean;
            unverifiedEmail?: boolean;
            accessTokenLifetime?: number;
            offlineLifetime?: number;
            previousSecretExpiresAt: string | null;
            createdAt: string;
        };
        ClientList: {
            count: number;
            items: components["schemas"]["Client"][];
        };
        ClientWithSecret: {
            name: string;
            client_id: string;
            type: "backend" | "confidential" | "public" | "machine" | "self-registered";
            user_id?: string;
            documentUrl?: string | null;
            approvedAt?: string | null;
            audiences?: string[];
            redirectUris?: string[];
            postLogoutUris?: string[];
            backchannelLogoutUri?: string | null;
            scopes?: string[];
            resources?: string[];
            roles?: string[];
            device?: boolean;
            consent?: boolean;
            offline?: boolean;
            unverifiedEmail?: boolean;
            accessTokenLifetime?: number;
            offlineLifetime?: number;
            previousSecretExpiresAt: string | null;
            createdAt: string;
            client_secret?: string;
        };
        ConfirmPasswordResetBody: {
            token: string;
            newPassword: string;
            confirmNewPassword: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        ConfirmTotpEnrolmentBody: {
            token: string;
            name: string;
            code: string;
        };
        ConfirmWebauthnEnrolmentBody: {
            token: string;
            name: string;
            response: {
                [key: string]: unknown;
            };
        };
        CreateInvitationBody: {
            email: string;
            roles?: string[];
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        CreateScopedTokenBody: {
            name: string;
            permissionFlags: number;
            longLived?: boolean;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        CreateUserBody: {
            username: string;
            displayName?: string | null;
            email?: string;
            newPassword: string;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        DecideAuthorizationBody: {
            request: string;
            userId: string;
            step: "login" | "wrong_account" | "denied" | "reauthenticate" | "consent" | "select_account" | "done";
            allow: boolean;
        };
        DecideDeviceRequestBody: {
            userCode: string;
            userId: string;
            allow: boolean;
        };
        DeleteMyAccountBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        DeleteUserAccountBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        DeleteUsersBody: {
            ids: (string | number | null)[];
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        Deleted: {
            code: string;
            message: string;
        };
        DeletedMany: {
            code: string;
            message: string;
            count: number;
        };
        DeletedUser: {
            id: string;
            username: string | null;
            email: string | null;
            deleted: true;
        };
        DemoteUserBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        DeviceRequest: {
            userCode: string;
            client: {
                id: string;
                name: string;
                selfRegistered?: boolean;
            };
            step: "consent" | "denied";
            userId: string;
            scopes: string[];
            resources: string[];
            ip: string;
            createdAt: string;
        };
        EmailToVerify: {
            email: string;
        };
        EnrolledFactor: {
            id: string;
            name: string;
            type: "totp" | "webauthn";
            passkey?: boolean;
            codes?: string[];
        };
        ErrorCode: "MISSING_FIELDS_ERROR" | "BODY_TOO_LARGE_ERROR" | "INVALID_ENDPOINT_ERROR" | "INVALID_SESSION_ERROR" | "INSUFFICIENT_PERMISSIONS_ERROR" | "BANNED_ERROR" | "INVALID_USER_ERROR" | "INVALID_ROLE_ERROR" | "INVALID_CLIENT_ERROR" | "INVALID_INVITATION_ERROR" | "INVALID_PROVIDER_ERROR" | "INVALID_IDENTITY_ERROR" | "INVALID_WEBHOOK_ERROR" | "EXPIRED_CURSOR_ERROR" | "INVALID_PASSWORD_ERROR" | "INVALID_USERNAME_ERROR" | "INVALID_EMAIL_ERROR" | "PASSWORDS_DO_NOT_MATCH_ERROR" | "EMAIL_ALREADY_VERIFIED_ERROR" | "EMAIL_NOT_VERIFIED_ERROR" | "INVALID_VERIFICATION_TOKEN_ERROR" | "INVALID_RESET_TOKEN_ERROR" | "INVALID_INVITATION_TOKEN_ERROR" | "INVALID_OAUTH_REQUEST_ERROR" | "INVALID_USER_CODE_ERROR" | "USER_EXISTS_ERROR" | "CLIENT_EXISTS_ERROR" | "PROVIDER_EXISTS_ERROR" | "LAST_LOGIN_METHOD_ERROR" | "LIMIT_REACHED_ERROR" | "PROVIDER_REQUIRED_ERROR" | "PROVIDER_DENIED_ERROR" | "PROVIDER_UNAVAILABLE_ERROR" | "REVERIFICATION_UNAVAILABLE_ERROR" | "SECOND_FACTOR_CHALLENGE_REQUIRED_ERROR" | "INVALID_SECOND_FACTOR_RESPONSE_ERROR" | "INVALID_SECOND_FACTOR_METHOD_ERROR" | "INVALID_SECOND_FACTOR_ERROR" | "ENDPOINT_REQUIRES_SECOND_FACTOR_ERROR" | "USER_REQUIRES_SECOND_FACTOR_ERROR" | "RATELIMITED_ERROR" | "SERVICE_UNAVAILABLE_ERROR" | "INTERNAL_SERVER_ERROR";
        Event: {
            type: string;
            timestamp: string;
            data: components["schemas"]["EventData"];
        };
        EventData: {
            id: string;
            sequence: number;
            userId: string | null;
            actor: components["schemas"]["Person"] | null;
            actorSessionId: string | null;
            ip: string | null;
            details: {
                [key: string]: unknown;
            };
            user: components["schemas"]["ExistingUser"] | components["schemas"]["DeletedUser"] | null;
        };
        EventPage: {
            items: components["schemas"]["Event"][];
            next: string;
        };
        ExistingUser: {
            id: string;
            username: string;
            displayName: string | null;
            email: string | null;
            staff: boolean;
            machine?: boolean;
            roles: string[];
            verifiedAt: string | null;
            bannedAt: string | null;
            twoFactorBackupCodeUsedAt: string | null;
            metadata: unknown;
            createdAt: string;
            updatedAt: string;
            deleted: false;
        };
        FinishProviderLoginBody: {
            provider: string;
            token: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
            cookie?: boolean;
        };
        GetPasswordResetAccountBody: {
            token: string;
        };
        GrantUserRoleBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        Health: {
            status: "ok";
        };
        Identity: {
            id: string;
            provider: components["schemas"]["ProviderButton"] | null;
            issuer: string;
            subject: string;
            email: string | null;
            suspended: boolean;
            usedAt: string | null;
            createdAt: string;
        };
        IdentityList: {
            count: number;
            items: components["schemas"]["Identity"][];
        };
        InvalidSecondFactorResponseError: {
            code: "INVALID_SECOND_FACTOR_RESPONSE_ERROR";
            message: string;
            detail?: string;
            restart?: boolean;
            pending?: boolean;
        };
        InvalidVerificationTokenError: {
            code: "INVALID_VERIFICATION_TOKEN_ERROR";
            message: string;
            detail?: string;
            alreadyVerified?: boolean;
        };
        Invitation: {
            id: string;
            email: string;
            roles: string[];
            mailed: boolean;
            invitedBy: components["schemas"]["Person"] | null;
            expiresAt: string;
            createdAt: string;
        };
        InvitationList: {
            count: number;
            items: components["schemas"]["Invitation"][];
        };
        InvitationOffer: {
            email: string;
            expiresAt: string;
            hasAccount: boolean;
        };
        KeySet: {
            keys: {
                [key: string]: unknown;
            }[];
        };
        KillSwitch: {
            id: number;
            name: string;
            state: boolean;
        };
        KillSwitchList: {
            count: number;
            items: components["schemas"]["KillSwitch"][];
        };
        LogInBody: {
            username?: string;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
            passkey?: {
                [key: string]: unknown;
            };
            rememberMe?: boolean;
            cookie?: boolean;
        };
        LookUpDeviceRequestBody: {
            userCode: string;
        };
        LookUpEmailVerificationBody: {
            token: string;
        };
        LookUpInvitationBody: {
            token: string;
        };
        MailMyReverificationCodeBody: {
            token: string;
        };
        MissingFieldsError: {
            code: "MISSING_FIELDS_ERROR";
            message: string;
            detail?: string;
            fields: string[];
        };
        MyOverview: {
            user: components["schemas"]["User"];
            hasPassword: boolean;
            onlyProvider: string | null;
            identities: components["schemas"]["Identity"][];
            secondFactors: components["schemas"]["SecondFactor"][];
            backupCodesLeft: number;
            apps: components["schemas"]["AuthorizedApp"][];
            sessionCounts: {
                login: number;
                scoped: number;
                grant: number;
            };
            scopes: components["schemas"]["Scope"][];
            staff?: components["schemas"]["StaffContext"];
        };
        OpenReverificationWindowBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        PasswordResetAccount: {
            username: string;
            providers: string[];
            mayReleaseEmail: boolean;
        };
        Person: {
            id: string;
            username: string | null;
            deleted: boolean;
            machine?: boolean;
        };
        PersonalData: {
            [key: string]: unknown;
        };
        PromoteUserBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        Provider: {
            name: string;
            kind: components["schemas"]["ProviderKind"];
            label: string;
            issuer: string;
            clientId: string;
            tenants: string[];
            scopes: string[];
            domains: string[];
            groupRoles: string[];
            groupsClaim: string;
            signUp: boolean;
            only: boolean;
            teamId: string | null;
            keyId: string | null;
            callbackUrl: string;
            identities: number;
            createdAt: string;
        };
        ProviderButton: {
            name: string;
            label: string;
            kind: components["schemas"]["ProviderKind"];
            signUp: boolean;
            only: boolean;
        };
        ProviderKind: "oidc" | "google" | "github" | "microsoft" | "apple" | "gitlab" | "discord";
        ProviderList: {
            count: number;
            items: components["schemas"]["Provider"][];
        };
        ProviderRedirect: {
            url: string;
        };
        ReauthenticateBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        RegisterBody: {
            username: string;
            email: string;
            password: string;
            confirmPassword: string;
            rememberMe?: boolean;
            cookie?: boolean;
        };
        ReleaseEmailAddressBody: {
            token: string;
        };
        RemoveAllMySecondFactorsBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        RemoveAllUserSecondFactorsBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        RemoveClientBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        RemoveMySecondFactorBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        RemoveMySecondFactorsBody: {
            ids: (string | number | null)[];
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        RemoveProviderBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        RemoveUserSecondFactorBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        RemoveUserSecondFactorsBody: {
            ids: (string | number | null)[];
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        RemoveWebhookBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        ReplaceMyBackupCodesBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        ReplayWebhookBody: {
            since?: string;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        RequestPasswordResetBody: {
            username: string;
        };
        ResendInvitationBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        ResetUserPasswordBody: {
            newPassword: string;
            confirmNewPassword: string;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        ReverificationWindow: {
            expiresAt: string;
        };
        RevokeMySessionsBody: {
            ids: (string | number | null)[];
        };
        RevokeUserRoleBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        RevokeUserSessionsBody: {
            ids: (string | number | null)[];
        };
        Role: {
            name: string;
            scopes: string[];
        };
        RoleList: {
            count: number;
            items: components["schemas"]["Role"][];
        };
        RotateClientSecretBody: {
            overlap?: number;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        RotateWebhookSecretBody: {
            overlap?: number;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        Scope: {
            name: string;
            flag: number;
        };
        ScopeList: {
            count: number;
            items: components["schemas"]["Scope"][];
        };
        ScopedToken: {
            id: string;
            name: string;
            exp: number;
            permissionFlags: number | null;
            clientId?: string;
            ip: string | null;
            current: boolean;
            usedAt: string | null;
            createdAt: string;
            updatedAt: string;
            token: string;
        };
        SecondFactor: {
            id: string;
            name: string;
            type: "totp" | "webauthn";
            passkey?: boolean;
            usedAt: string | null;
            createdAt: string;
            updatedAt: string;
        };
        SecondFactorChallengeRequiredError: {
            code: "SECOND_FACTOR_CHALLENGE_REQUIRED_ERROR";
            message: string;
            detail?: string;
            token: string;
            exp: number;
            types: components["schemas"]["AnswerType"][];
            challenge?: components["schemas"]["WebauthnRequest"];
            providers?: components["schemas"]["ProviderButton"][];
        };
        SecondFactorList: {
            count: number;
            items: components["schemas"]["SecondFactor"][];
        };
        SentInvitation: {
            id: string;
            email: string;
            roles: string[];
            mailed: boolean;
            invitedBy: components["schemas"]["Person"] | null;
            expiresAt: string;
            createdAt: string;
            url?: string;
        };
        ServiceUnavailableError: {
            code: "SERVICE_UNAVAILABLE_ERROR";
            message: string;
            detail?: string;
            feature?: number;
        };
        Session: {
            id: string;
            name: string;
            exp: number;
            permissionFlags: number | null;
            clientId?: string;
            ip: string | null;
            current: boolean;
            usedAt: string | null;
            createdAt: string;
            updatedAt: string;
        };
        SessionList: {
            count: number;
            items: components["schemas"]["Session"][];
        };
        SetUserMetadataBody: {
            metadata: unknown;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        Site: {
            appName: string;
            publicUrl: string;
            cookieDomain: string | null;
            registration: boolean;
            mail: boolean;
            fixedUsernames: boolean;
            hasUsers: boolean;
            providers: components["schemas"]["ProviderButton"][];
        };
        StaffContext: {
            roles: components["schemas"]["Role"][];
            killSwitches: components["schemas"]["KillSwitch"][];
            reverificationWindow: number | null;
            secondFactorRequired: boolean;
            mailGoesToFolder: boolean;
            reverifiedUntil: string | null;
        };
        Success: {
            code: string;
            message: string;
        };
        TotpEnrolment: {
            token: string;
            exp: number;
            type: string;
            secret: string;
            algorithm: string;
            digits: number;
            period: number;
            uri: string;
        };
        TurnAllKillSwitchesOffBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        TurnKillSwitchOffBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        TurnKillSwitchOnBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        UnbanUserBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        UnlinkMyIdentityBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        UnlinkUserIdentityBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        UnlockUserBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        UnverifyUserEmailBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        UpdateClientBody: {
            name?: string;
            audiences?: string[];
            redirectUris?: string[];
            postLogoutUris?: string[];
            backchannelLogoutUri?: string | null;
            scopes?: string[];
            resources?: string[];
            roles?: string[];
            device?: boolean;
            consent?: boolean;
            offline?: boolean;
            unverifiedEmail?: boolean;
            accessTokenLifetime?: number;
            offlineLifetime?: number;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        UpdateMyAccountBody: {
            displayName?: string | null;
        };
        UpdateProviderBody: {
            label?: string;
            issuer?: string;
            clientId?: string;
            tenants?: string[];
            scopes?: string[];
            domains?: string[];
            groupRoles?: string[];
            groupsClaim?: string;
            signUp?: boolean;
            only?: boolean;
            clientSecret?: string;
            teamId?: string;
            keyId?: string;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        UpdateUserAccountBody: {
            displayName?: string | null;
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        UpdateWebhookBody: {
            url?: string;
            events?: string[];
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        User: {
            id: string;
            username: string;
            displayName: string | null;
            email: string | null;
            staff: boolean;
            machine?: boolean;
            roles: string[];
            verifiedAt: string | null;
            bannedAt: string | null;
            twoFactorBackupCodeUsedAt: string | null;
            metadata: unknown;
            createdAt: string;
            updatedAt: string;
        };
        UserExistsError: {
            code: "USER_EXISTS_ERROR";
            message: string;
            detail?: string;
            fields: ("username" | "email")[];
        };
        UserList: {
            count: number;
            items: components["schemas"]["User"][];
            countIsPartial?: boolean;
        };
        UserOverview: {
            user: components["schemas"]["User"];
            hasPassword: boolean;
            onlyProvider: string | null;
            identities: components["schemas"]["Identity"][];
            secondFactors: components["schemas"]["SecondFactor"][];
            backupCodesLeft: number;
            apps: components["schemas"]["AuthorizedApp"][];
            sessionCounts: {
                login: number;
                scoped: number;
                grant: number;
            };
            lockedUntil: string | null;
            ban: components["schemas"]["Ban"] | null;
        };
        Verification: {
            user: {
                id: string;
                username: string;
                staff: boolean;
                machine?: boolean;
                roles: string[];
                email: string | null;
            };
            session: {
                id: string;
                exp: number;
                permissionFlags: number | null;
                scopes: string[];
            };
            client?: {
                id: string;
                name: string;
                selfRegistered?: boolean;
            };
        };
        VerifyEmailBody: {
            token: string;
        };
        VerifyUserEmailBody: {
            password?: string;
            "2fa"?: components["schemas"]["ChallengeAnswer"];
        };
        Version: {
            hello: string;
            version: string;
        };
        WebauthnEnrolment: {
            token: string;
            exp: number;
            type: string;
            challenge: string;
            rp: {
                name: string;
                id?: string;
            } & {
                [key: string]: unknown;
            };
            user: {
                id: string;
                name: string;
                displayName: string;
            } & {
                [key: string]: unknown;
            };
            pubKeyCredParams: ({
                alg: number;
                type: "public-key";
            } & {
                [key: string]: unknown;
            })[];
            timeout?: number;
            excludeCredentials?: ({
                id: string;
                type: "public-key";
                transports?: string[];
            } & {
                [key: string]: unknown;
            })[];
        } & {
            [key: string]: unknown;
        };
        WebauthnRequest: {
            challenge: string;
            rpId: string;
            timeout: number;
            userVerification: "discouraged" | "preferred" | "required";
            allowCredentials: ({
                id: string;
                type: "public-key";
                transports?: string[];
            } & {
                [key: string]: unknown;
            })[];
        };
        Webhook: {
            id: string;
            url: string;
            events: string[];
            state: "active" | "failing" | "paused";
            pausedAt: string | null;
            pauseReason: "gone" | "failing" | null;
            backlog: number;
            failed: number;
            failingSince: string | null;
            lastError: string | null;
            deliveredAt: string | null;
            missedAt: string | null;
            previousSecretExpiresAt: string | null;
            createdAt: string;
        };
        WebhookDelivery: {
            eventId: string;
            type: string;
            state: "pending" | "delivered" | "failed";
            attempts: number;
            attemptedAt: string | null;
            nextAttemptAt: string | null;
            status: number | null;
            error: string | null;
        };
        WebhookDeliveryList: {
            count: number;
            items: components["schemas"]["WebhookDelivery"][];
        };
        WebhookList: {
            count: number;
            items: components["schemas"]["Webhook"][];
        };
        WebhookWithSecret: {
            id: string;
            url: string;
            events: string[];
            state: "active" | "failing" | "paused";
            pausedAt: string | null;
            pauseReason: "gone" | "failing" | null;
            backlog: number;
            failed: number;
            failingSince: string | null;
            lastError: string | null;
            deliveredAt: string | null;
            missedAt: string | null;
            previousSecretExpiresAt: string | null;
            createdAt: string;
            secret: string;
        };
    };
    responses: never;
    parameters: never;
    requestBodies: never;
    headers: never;
    pathItems: never;
}
