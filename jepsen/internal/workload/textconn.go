package workload

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/internal/notify"
)

// retryPause is the time between two attempts of one call.
const retryPause = 25 * time.Millisecond

// textConn is a process's connection to an API that speaks text. Unlike a library's pool, it never
// sends a request again by itself, which would hide that the first copy is in doubt.
type textConn struct {
	dial    func(ctx context.Context, address string) (net.Conn, error)
	address string
	conn    net.Conn // nil until it is needed, and after a failure
	replies *bufio.Reader
}

// exchange sends a request to address, and has receive read the reply. It fails with
// ErrUnavailable if nothing was sent, and otherwise with ErrOutcomeUnknown.
func (c *textConn) exchange(ctx context.Context, address, request string, receive func(*bufio.Reader) error) error {
	if !c.reaches(address) {
		c.close()
		conn, err := c.dial(ctx, address)
		if err != nil {
			return fmt.Errorf("%w: %w", client.ErrUnavailable, err)
		}
		c.address, c.conn, c.replies = address, conn, bufio.NewReader(conn)
	}
	conn := c.conn
	stop := context.AfterFunc(ctx, func() { conn.Close() })
	_, err := conn.Write([]byte(request))
	if err == nil {
		err = receive(c.replies)
	}
	if !stop() || err != nil {
		c.close()
	}
	if err != nil {
		return fmt.Errorf("%w: %w", client.ErrOutcomeUnknown, err)
	}
	return nil
}

func (c *textConn) reaches(address string) bool { return c.conn != nil && c.address == address }

func (c *textConn) close() {
	if c.conn != nil {
		c.conn.Close()
		c.conn = nil
	}
}

// retryUntilAnswered repeats try until it gets an answer or ctx ends. Once an attempt is in doubt,
// only an answer ends the doubt: a refusal speaks of its own attempt alone.
func retryUntilAnswered(ctx context.Context, try func() error) error {
	var doubt error
	for {
		err := try()
		switch {
		case outcomeOf(err).Answered():
			return err
		case errors.Is(err, client.ErrOutcomeUnknown):
			doubt = err
		case !errors.Is(err, client.ErrUnavailable):
			return errors.Join(doubt, err)
		}
		if !notify.Sleep(ctx, retryPause, nil) {
			return cmp.Or(doubt, err)
		}
	}
}

// harmless is the error of a request that changes nothing, and so leaves no doubt.
func harmless(err error) error {
	if errors.Is(err, client.ErrOutcomeUnknown) {
		return fmt.Errorf("%w: %s", client.ErrUnavailable, err.Error())
	}
	return err
}
