// A net/http backend with one small route, behind whatever CHECK names.
package main

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"encoding/base64"
	"encoding/json"
	"log"
	"math/big"
	"net/http"
	"os"

	"github.com/golang-jwt/jwt/v4"

	"sessiond/guard"
)

func main() {
	var handler http.Handler
	switch check := os.Getenv("CHECK"); check {
	case "none":
		handler = reports(func(context.Context) string { return "1000000000000" })
	case "lease":
		handler = withGuard()
	case "offline":
		handler = withOfflineCheck()
	default:
		log.Fatalf("CHECK is %q, but must be none, lease or offline", check)
	}
	http.Handle("GET /reports", handler)
	log.Fatal(http.ListenAndServe("127.0.0.1:"+os.Getenv("PORT"), nil))
}

func reports(userIn func(context.Context) string) http.Handler {
	type report struct {
		ReportsFor string `json:"reportsFor"`
	}
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		json.NewEncoder(w).Encode(report{userIn(r.Context())})
	})
}

func withGuard() http.Handler {
	g := must(guard.New(guard.Config{
		URLs:         []string{os.Getenv("SESSIOND_URL")},
		ClientID:     os.Getenv("CLIENT_ID"),
		ClientSecret: os.Getenv("CLIENT_SECRET"),
	}))
	return g.Middleware(guard.Scopes("FILE_READ"))(reports(func(ctx context.Context) string {
		identity, _ := guard.FromContext(ctx)
		return identity.User.ID
	}))
}

// withOfflineCheck checks only the signature and the expiry, because the token lists no scopes.
func withOfflineCheck() http.Handler {
	type userKey struct{}
	key := fetchKey()
	parser := jwt.NewParser(jwt.WithValidMethods([]string{"ES256"}))
	next := reports(func(ctx context.Context) string { return ctx.Value(userKey{}).(string) })
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var claims jwt.RegisteredClaims
		_, err := parser.ParseWithClaims(r.Header.Get("Authorization"), &claims, func(*jwt.Token) (any, error) { return key, nil })
		if err != nil {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		next.ServeHTTP(w, r.WithContext(context.WithValue(r.Context(), userKey{}, claims.Subject)))
	})
}

func fetchKey() *ecdsa.PublicKey {
	response := must(http.Get(os.Getenv("SESSIOND_URL") + "/.well-known/jwks.json"))
	defer response.Body.Close()
	var set struct{ Keys []struct{ X, Y string } }
	if err := json.NewDecoder(response.Body).Decode(&set); err != nil || len(set.Keys) == 0 {
		log.Fatalf("sessiond sent no signing key: %v", err)
	}
	number := func(text string) *big.Int {
		return new(big.Int).SetBytes(must(base64.RawURLEncoding.DecodeString(text)))
	}
	return &ecdsa.PublicKey{Curve: elliptic.P256(), X: number(set.Keys[0].X), Y: number(set.Keys[0].Y)}
}

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}
