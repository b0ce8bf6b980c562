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

// journal is what a process has logged.
type journal struct {
	mu      sync.Mutex
	counts  map[string]int // by message
	serving map[Door]string
	last    string // the latest line or, of a panic's many, the first
	panicky bool   // the latest line was no record
}

func (j *journal) follow(stderr io.Reader, file io.Writer) {
	for lines := bufio.NewReader(stderr); ; {
		line, err := lines.ReadBytes('\n')
		if len(line) > 0 {
			_, _ = file.Write(line) // a full disk must not block the node on its log
			j.note(line)
		}
		if err != nil {
			return
		}
	}
}

func (j *journal) note(line []byte) {
	var record struct{ Msg string }
	isRecord := json.Unmarshal(line, &record) == nil
	j.mu.Lock()
	defer j.mu.Unlock()
	if isRecord || !j.panicky {
		j.last = string(bytes.TrimSpace(line))
	}
	j.panicky = !isRecord
	j.counts[record.Msg]++
	if record.Msg == servingMessage {
		_ = json.Unmarshal(line, &j.serving) // it skips attributes that are not text
	}
}

func (j *journal) count(message string) int {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.counts[message]
}

func (j *journal) address(door Door) string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.serving[door]
}

func (j *journal) lastWords() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.last
}
