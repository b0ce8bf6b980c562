package cluster

import (
	"bufio"
	"bytes"
	"encoding/json"
	"io"
	"sync"
)

// The messages in a node's log that this package relies on.
const (
	servingMessage      = "serving"
	obeyedMessage       = "obeyed"
	snapshotSentMessage = "sent a snapshot to a member that was far behind"
)

// processLog is what a process has logged.
type processLog struct {
	mu      sync.Mutex
	counts  map[string]int // by message
	serving map[PortName]string
	last    string // the latest line or, of a panic's many, the first
	panicky bool   // the latest line was no record
}

func (l *processLog) follow(stderr io.Reader, file io.Writer) {
	for lines := bufio.NewReader(stderr); ; {
		line, err := lines.ReadBytes('\n')
		if len(line) > 0 {
			_, _ = file.Write(line) // a full disk must not block the node on its log
			l.note(line)
		}
		if err != nil {
			return
		}
	}
}

func (l *processLog) note(line []byte) {
	var record struct{ Msg string }
	isRecord := json.Unmarshal(line, &record) == nil
	l.mu.Lock()
	defer l.mu.Unlock()
	if isRecord || !l.panicky {
		l.last = string(bytes.TrimSpace(line))
	}
	l.panicky = !isRecord
	l.counts[record.Msg]++
	if record.Msg == servingMessage {
		_ = json.Unmarshal(line, &l.serving) // it skips attributes that are not text
	}
}

func (l *processLog) count(message string) int {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.counts[message]
}

func (l *processLog) address(name PortName) string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.serving[name]
}

func (l *processLog) lastLine() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.last
}
