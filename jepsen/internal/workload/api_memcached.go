package workload

import (
	"bufio"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/jepsen/internal/history"
)

// memcachedAPI speaks memcached's text protocol. Its writes tell no version, and have
// no id, so one that is in doubt is never sent again.
type memcachedAPI struct {
	textConn *textConn
	node     func() Node // where the next attempt goes
}

func (d memcachedAPI) get(ctx context.Context, key string) (answer, error) {
	var lines []string
	err := retryUntilAnswered(ctx, func() (err error) {
		lines, err = d.ask(ctx, d.node().Memcached, "gets "+key)
		return harmless(err)
	})
	seen := new(history.Entry)
	if err != nil || len(lines) == 1 && lines[0] == "END" {
		return answer{seen: seen}, err
	}
	var flags, size int
	_, err = fmt.Sscanf(lines[0], "VALUE "+key+" %d %d %d", &flags, &size, &seen.Version)
	if err != nil || len(lines) != 3 || len(lines[1]) != size || lines[2] != "END" {
		return answer{}, fmt.Errorf("gets was answered with %q", lines)
	}
	seen.Found, seen.Value = true, lines[1]
	return answer{seen: seen}, nil
}

func (d memcachedAPI) put(ctx context.Context, key, value string) (answer, error) {
	_, err := d.write(ctx, fmt.Sprintf("set %s 0 0 %d\r\n%s", key, len(value), value), "STORED")
	return answer{}, err
}

func (d memcachedAPI) cas(ctx context.Context, key, value string, version int64) (answer, error) {
	command, replies := fmt.Sprintf("add %s 0 0 %d", key, len(value)), []string{"STORED", "NOT_STORED"}
	if version != 0 {
		command, replies = fmt.Sprintf("cas %s 0 0 %d %d", key, len(value), version), []string{"STORED", "EXISTS", "NOT_FOUND"}
	}
	reply, err := d.write(ctx, command+"\r\n"+value, replies...)
	if err != nil || reply == "STORED" {
		return answer{}, err
	}
	return answer{seen: &history.Entry{Found: reply != "NOT_FOUND"}}, client.ErrConditionNotMet
}

func (d memcachedAPI) delete(ctx context.Context, key string) (answer, error) {
	reply, err := d.write(ctx, "delete "+key, "DELETED", "NOT_FOUND")
	return deletion(reply == "DELETED", 0), err
}

// write sends a command once, and returns which of its possible replies it got.
func (d memcachedAPI) write(ctx context.Context, command string, replies ...string) (string, error) {
	// The proxy of a dead node accepts connections, so a node must be heard from first.
	// Otherwise every write to it would be in doubt, and prove nothing.
	var address string
	err := retryUntilAnswered(ctx, func() (err error) {
		if address = d.node().Memcached; !d.textConn.reaches(address) {
			_, err = d.ask(ctx, address, "version")
		}
		return harmless(err)
	})
	if err != nil {
		return "", err
	}
	lines, err := d.ask(ctx, address, command)
	if err != nil {
		return "", err
	}
	if !slices.Contains(replies, lines[0]) {
		return "", fmt.Errorf("%q was answered with %q", command, lines)
	}
	return lines[0], nil
}

// ask returns the lines of a reply. No workload's value has a line end in it.
func (d memcachedAPI) ask(ctx context.Context, address, command string) (lines []string, err error) {
	err = d.textConn.exchange(ctx, address, command+"\r\n", func(r *bufio.Reader) error {
		// An item is followed by its value, and by END.
		for len(lines) == 0 || len(lines) < 3 && strings.HasPrefix(lines[0], "VALUE ") {
			line, err := r.ReadString('\n')
			if err != nil {
				return err
			}
			lines = append(lines, strings.TrimSuffix(line, "\r\n"))
		}
		return nil
	})
	switch {
	case err != nil:
		return nil, err
	case strings.HasPrefix(lines[0], "SERVER_ERROR not applied"):
		return nil, fmt.Errorf("%w: %s", client.ErrUnavailable, lines[0])
	case strings.HasPrefix(lines[0], "SERVER_ERROR"):
		return nil, fmt.Errorf("%w: %s", client.ErrOutcomeUnknown, lines[0])
	}
	return lines, nil
}
