package workload

import (
	"bufio"
	"context"
	"crypto/rand"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// httpAPI speaks HTTP as its manual advises: it repeats a write, under one
// Idempotency-Key, until there is an answer.
type httpAPI struct {
	textConn *textConn
	node     func() Node // where the next attempt goes
	level    client.Consistency
	// Either names the tenant, unless that is the default one.
	token, tenant string
}

func (p *process) httpAPI() httpAPI {
	return httpAPI{textConn: &p.textConn, node: p.nextNode, level: p.Client.Consistency, token: p.Client.Token, tenant: p.Client.Tenant}
}

// httpReply is a reply, with what matters of its JSON.
type httpReply struct {
	status int
	etag   string
	body   []byte

	Code    string
	Version int64
	Deleted int
	Token   int64
	Lease   int64
	Key     string
	Current *struct {
		Value   string
		Version int64
	}
}

func (d httpAPI) get(ctx context.Context, key string) (answer, error) {
	var reply httpReply
	err := retryUntilAnswered(ctx, func() (err error) {
		reply, err = d.attempt(ctx, http.MethodGet, key, "", "")
		return harmless(err)
	})
	if err != nil || reply.status == http.StatusNotFound {
		return answer{seen: new(history.Entry)}, err
	}
	version, err := strconv.ParseInt(strings.Trim(reply.etag, `"`), 10, 64)
	return answer{seen: &history.Entry{Found: true, Value: string(reply.body), Version: version}}, err
}

func (d httpAPI) put(ctx context.Context, key, value string) (answer, error) {
	reply, err := d.write(ctx, http.MethodPut, key, "", value)
	return answer{version: reply.Version}, err
}

func (d httpAPI) cas(ctx context.Context, key, value string, version int64) (answer, error) {
	condition := "If-None-Match: *\r\n"
	if version != 0 {
		condition = fmt.Sprintf("If-Match: \"%d\"\r\n", version)
	}
	reply, err := d.write(ctx, http.MethodPut, key, condition, value)
	switch {
	case reply.status != http.StatusPreconditionFailed:
		return answer{version: reply.Version}, err
	case reply.Current == nil:
		return answer{seen: new(history.Entry)}, err
	}
	return answer{seen: &history.Entry{Found: true, Value: reply.Current.Value, Version: reply.Current.Version}}, err
}

func (d httpAPI) delete(ctx context.Context, key string) (answer, error) {
	reply, err := d.write(ctx, http.MethodDelete, key, "", "")
	return deletion(reply.Deleted > 0, reply.Version), err
}

func (d httpAPI) write(ctx context.Context, method, key, headers, body string) (reply httpReply, err error) {
	headers += "Idempotency-Key: " + rand.Text() + "\r\n"
	err = retryUntilAnswered(ctx, func() (err error) {
		reply, err = d.attempt(ctx, method, key, headers, body)
		return err
	})
	return reply, err
}

func (d httpAPI) attempt(ctx context.Context, method, key, headers, body string) (httpReply, error) {
	return d.send(ctx, method, fmt.Sprintf("/v1/kv/%s?consistency=%v", url.PathEscape(key), d.level), headers, body)
}

func (d httpAPI) send(ctx context.Context, method, target, headers, body string) (reply httpReply, err error) {
	if d.token != "" {
		headers += "Authorization: Bearer " + d.token + "\r\n"
	} else if d.tenant != "" {
		target = "/tenants/" + d.tenant + target
	}
	address := d.node().HTTP
	request := fmt.Sprintf("%s %s HTTP/1.1\r\nHost: %s\r\nContent-Length: %d\r\n%s\r\n%s", method, target, address, len(body), headers, body)
	err = d.textConn.exchange(ctx, address, request, func(r *bufio.Reader) error {
		res, err := http.ReadResponse(r, nil)
		if err != nil {
			return err
		}
		defer res.Body.Close()
		reply.status, reply.etag = res.StatusCode, res.Header.Get("ETag")
		if reply.body, err = io.ReadAll(res.Body); err != nil || method == http.MethodGet && reply.status == http.StatusOK {
			return err
		}
		return json.Unmarshal(reply.body, &reply)
	})
	if err != nil {
		return reply, err
	}
	return reply, reply.err(method)
}

// err follows the manual's table of errors.
func (r httpReply) err(method string) error {
	switch {
	case r.status == http.StatusOK, method == http.MethodGet && r.Code == "KEY_NOT_FOUND":
		return nil
	case r.status == http.StatusPreconditionFailed:
		return client.ErrConditionNotMet
	case r.Code == "UNAVAILABLE", r.Code == "OVERLOADED":
		return fmt.Errorf("%w: HTTP %d: %s", client.ErrUnavailable, r.status, r.body)
	case r.Code == "", r.Code == "OUTCOME_UNKNOWN", r.Code == "TOO_LATE", r.Code == "NOT_ON_ALL_REPLICAS":
		return fmt.Errorf("%w: HTTP %d: %s", client.ErrOutcomeUnknown, r.status, r.body)
	}
	return fmt.Errorf("HTTP %d: %s", r.status, r.body)
}
