package memcache

import (
	"context"
	"time"
)

// version names the release of memcached that the server follows. Clients read the numbers.
const version = "1.6.18-quorate"

// The replies to a command that has run.
const (
	stored    = "STORED"
	notStored = "NOT_STORED"
	exists    = "EXISTS"
	notFound  = "NOT_FOUND"
	deleted   = "DELETED"
	touched   = "TOUCHED"
	done      = "OK"
	end       = "END"
)

// execute runs a command, and returns the last line of its reply.
func (c *conn) execute(ctx context.Context, cmd *command) (reply string, err error) {
	switch cmd.verb {
	case "version":
		return "VERSION " + version, nil
	case "verbosity":
		return done, nil
	case "stats":
		return c.server.report(ctx, cmd.key), nil
	}
	if err := c.server.flusher.settle(ctx); err != nil {
		return "", err
	}
	if isRetrieval(cmd.verb) {
		return c.retrieve(ctx, cmd)
	}
	if reply, err = c.write(ctx, cmd); err == nil {
		c.server.stats.wrote(cmd, reply)
	}
	return reply, err
}

func (c *conn) write(ctx context.Context, cmd *command) (reply string, err error) {
	d, lifetime := c.server, cmd.exptime.lifetime(time.Now())
	switch cmd.verb {
	case "set", "add", "replace":
		return d.items.store(ctx, cmd, lifetime)
	case "cas":
		// A cas that follows lost ones on its key is a retry, for the statistics.
		if c.lostKey != cmd.key {
			c.lostKey, c.losses = cmd.key, 0
		}
		reply, err = d.items.cas(ctx, cmd, lifetime, c.losses)
		if c.losses++; reply != exists {
			c.losses = 0
		}
		return reply, err
	case "delete":
		return d.items.delete(ctx, cmd.key)
	case "touch":
		return d.items.touch(ctx, cmd.key, lifetime)
	case "flush_all":
		return done, d.flusher.flush(ctx, cmd.exptime)
	default:
		return d.editor.edit(ctx, cmd)
	}
}
