package guard

import (
	"context"
	"crypto/tls"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/url"
	"strings"
	"time"
)

const (
	maxCallBytes     = 64 << 10
	maxCallQuestions = 256
	maxReplyBytes    = 8 << 20
)

var (
	errWrongCredentials = errors.New("sessiond refused the client credentials; check ClientID and ClientSecret")
	errInvalidReply     = errors.New("the response is not a valid guard reply; check URLs")
)

// A call is the content of one request to POST /api/guard.
type call struct {
	cursor    string
	questions []string // Each is JSON.
}

func (c call) encode() string {
	position := ""
	if c.cursor != "" {
		position = `"position":` + quote(c.cursor) + ","
	}
	return "{" + position + `"questions":[` + strings.Join(c.questions, ",") + "]}"
}

// A caller sends calls over HTTP. It has no http.Client, which would follow redirects and so could
// send tokens to another server.
type caller struct {
	transport     http.RoundTripper
	authorization string
	close         func()
}

func newCaller(config Config) *caller {
	pair := url.QueryEscape(config.ClientID) + ":" + url.QueryEscape(config.ClientSecret)
	c := &caller{
		transport:     config.Transport,
		authorization: "Basic " + base64.StdEncoding.EncodeToString([]byte(pair)),
		close:         func() {},
	}
	if c.transport == nil {
		own := newTransport(config)
		c.transport, c.close = own, own.CloseIdleConnections
	}
	return c
}

// newTransport differs from the default one in two ways. It ignores HTTP_PROXY, so tokens go only
// to sessiond. And it speaks HTTP/1.1, where abandoning a call also drops its dead connection.
func newTransport(config Config) *http.Transport {
	transport := &http.Transport{
		DialContext:         (&net.Dialer{Timeout: longTimeout}).DialContext,
		TLSHandshakeTimeout: longTimeout,
		IdleConnTimeout:     30 * time.Second,
	}
	if config.TLSConfig != nil {
		transport.TLSClientConfig = config.TLSConfig.Clone()
		transport.TLSClientConfig.NextProtos = nil
	}
	return transport
}

// send makes one call. Its errors are safe to log.
func (c *caller) send(ctx context.Context, endpoint string, content call, timeout time.Duration) (*reply, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint, strings.NewReader(content.encode()))
	if err != nil {
		return nil, err
	}
	request.Header.Set("Authorization", c.authorization)
	request.Header.Set("Content-Type", "application/json")

	sentAt := now()
	status, body, err := c.exchange(request)
	switch {
	case ctx.Err() != nil:
		return nil, fmt.Errorf("no reply within %v", timeout)
	case err != nil:
		return nil, loggable(err)
	case status == http.StatusUnauthorized:
		return nil, errWrongCredentials
	case status == http.StatusNotFound:
		return nil, errors.New("the response has the status 404; check URLs, and leave out /api")
	case status != http.StatusOK:
		return nil, fmt.Errorf("the response has the status %d", status)
	case len(body) > maxReplyBytes:
		return nil, errInvalidReply
	}
	if r := parseReply(body, len(content.questions), sentAt); r != nil {
		return r, nil
	}
	return nil, errInvalidReply
}

func (c *caller) exchange(request *http.Request) (status int, body []byte, err error) {
	response, err := c.transport.RoundTrip(request)
	if err != nil {
		return 0, nil, err
	}
	defer response.Body.Close()
	body, err = io.ReadAll(io.LimitReader(response.Body, maxReplyBytes+1))
	return response.StatusCode, body, err
}

// loggable keeps only the errors of the network and of TLS. Others may quote a malformed response,
// which could repeat a token.
func loggable(err error) error {
	var network *net.OpError
	var certificate *tls.CertificateVerificationError
	switch {
	case errors.As(err, &network):
		return network
	case errors.As(err, &certificate):
		return certificate
	}
	return fmt.Errorf("the connection was closed, or the response is not HTTP (%T)", err)
}
