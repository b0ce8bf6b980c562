package child

import (
	"encoding/json"
	"net"
	"os"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// orders are what quorate tells the supervisor: once before the command starts, and then
// again and again with a later deadline.
type orders struct {
	// Foreground lends the command the terminal on its standard input.
	Foreground bool
	// Deadline is when the group gets SIGTERM, and Grace how much later it gets SIGKILL.
	Deadline instant
	Grace    time.Duration
}

// report is what the supervisor tells quorate: once when it has tried to start the command,
// and if that worked, again when the hold is no longer needed.
type report struct {
	// Group is the command's, or 0 if it was not started.
	Group group
	// Errno is why it could not be started.
	Errno syscall.Errno
	// Overdue says that the deadline came.
	Overdue bool
	// Status is how the command ended.
	Status syscall.WaitStatus
}

// instant is a reading of the system's monotonic clock. Unlike a duration, it means the
// same to another process however long it takes to get there.
type instant time.Duration

func now() instant {
	var reading unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &reading) // every supported system has that clock
	return instant(reading.Nano())
}

// instantOf errs on the early side if the process is paused in the middle of it.
func instantOf(t time.Time) instant { return now() + instant(time.Until(t)) }

func (i instant) until() time.Duration { return time.Duration(i - now()) }

// link is one end of the socket between quorate and the supervisor.
type link[Out, In orders | report] struct{ *net.UnixConn }

// openLink takes over a descriptor, which no child will inherit.
func openLink[Out, In orders | report](fd int) (link[Out, In], error) {
	file := os.NewFile(uintptr(fd), "link")
	defer file.Close() //nolint:errcheck // the connection has a copy
	conn, err := net.FileConn(file)
	if err != nil {
		return link[Out, In]{}, err
	}
	socket, ok := conn.(*net.UnixConn)
	if !ok {
		conn.Close()
		return link[Out, In]{}, syscall.EPROTOTYPE
	}
	return link[Out, In]{socket}, nil
}

// send reports no failure: if the other end has gone, receive says so.
func (l link[Out, In]) send(message Out) { _ = json.NewEncoder(l).Encode(message) }

// receive returns a channel of the messages, which closes with the other end.
// The caller must drain it, or exit.
func (l link[Out, In]) receive() <-chan In {
	messages := make(chan In)
	go func() {
		defer close(messages)
		for decoder := json.NewDecoder(l); ; {
			var message In
			if decoder.Decode(&message) != nil {
				return
			}
			messages <- message
		}
	}()
	return messages
}
