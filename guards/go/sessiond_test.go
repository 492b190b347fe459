package guard

import (
	"context"
	"encoding/json"
	"net/http"
	"os"
	"reflect"
	"testing"
)

// test/system/go-guard.test.js starts sessiond, and sets these variables.
func startWithSessiond(t *testing.T) *Guard {
	if os.Getenv("TEST_SESSIOND_URL") == "" {
		t.Skip("TEST_SESSIOND_URL is not set")
	}
	return start(t, Config{
		URLs:         []string{os.Getenv("TEST_SESSIOND_URL")},
		ClientID:     os.Getenv("TEST_CLIENT_ID"),
		ClientSecret: os.Getenv("TEST_CLIENT_SECRET"),
	})
}

func TestIdentityHasEveryFieldThatSessiondSends(t *testing.T) {
	identity, err := startWithSessiond(t).Check(context.Background(), os.Getenv("TEST_ACCESS_TOKEN"), Audience(os.Getenv("TEST_AUDIENCE")))
	is(t, err, nil)
	var sent, typed map[string]map[string]any
	encoded, _ := json.Marshal(identity)
	json.Unmarshal(encoded, &typed)
	json.Unmarshal(identity.JSON(), &sent)
	if sent["user"]["email"] == nil {
		sent["user"]["email"] = ""
	}
	if !reflect.DeepEqual(typed, sent) {
		t.Errorf("got %s, want %s", encoded, identity.JSON())
	}
}

func TestEmptyRequirementsLetNobodyIn(t *testing.T) {
	g, token := startWithSessiond(t), os.Getenv("TEST_TOKEN")
	equal(t, check(g, token), 200)
	for _, requirement := range []Requirement{Audience(""), AnyRole(), AnyRole(""), Scopes(), SwitchesOff(), {}} {
		equal(t, check(g, token, requirement), 400)
		equal(t, check(g, token, requirement, AllowSessions()), 400)
	}
}

func TestWatchTokenEndsAtLogout(t *testing.T) {
	g, token := startWithSessiond(t), os.Getenv("TEST_TOKEN_TO_REVOKE")
	watched, stop := g.WatchToken(context.Background(), token)
	defer stop()
	is(t, watched.Err(), nil)

	logout, _ := http.NewRequest("DELETE", os.Getenv("TEST_SESSIOND_URL")+"/api/users/me/sessions/me", nil)
	logout.Header.Set("Authorization", token)
	logout.Close = true
	response, err := http.DefaultClient.Do(logout)
	is(t, err, nil)
	response.Body.Close()
	equal(t, check(g, token), 401)
	is(t, causeOf(t, watched), ErrRevoked)
}
