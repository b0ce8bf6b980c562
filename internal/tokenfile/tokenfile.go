package tokenfile

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/quorate-kv/quorate/internal/textfile"
)

const (
	// SecretPrefix starts every secret that the Go client makes. It lets people and scanners
	// tell one from other text.
	SecretPrefix = "quorate_"
	// PollInterval is how often a file that is in use should be read again.
	PollInterval = time.Second

	// maxSecretBytes keeps a token well within what a header can carry.
	maxSecretBytes = 1 << 10
	// maxFileBytes has room for that in UTF-32, and for empty lines.
	maxFileBytes = 8 * maxSecretBytes
)

// CheckSecret refuses what cannot be sent as a secret.
func CheckSecret(secret string) error {
	if len(secret) > maxSecretBytes || strings.ContainsFunc(secret, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return errors.New("the token is too long, or has spaces or other than ASCII in it")
	}
	return nil
}

// Read returns the secret in a file's content. The name is for errors.
func Read(content io.Reader, name string) (string, error) {
	data, err := io.ReadAll(io.LimitReader(content, maxFileBytes))
	if err != nil {
		return "", unreadable(err)
	}
	secret, err := parse(data)
	if err != nil {
		return "", fmt.Errorf("the token file %s: %w; put only the token in it", name, err)
	}
	return secret, nil
}

func parse(data []byte) (string, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return "", err
	}
	switch words := strings.Fields(string(text)); len(words) {
	case 0:
		return "", errors.New("it is empty")
	case 1:
		return words[0], CheckSecret(words[0])
	}
	return "", errors.New("it has more than one word")
}

func readFile(path string) (string, error) {
	file, err := os.Open(path)
	if err != nil && strings.HasPrefix(path, SecretPrefix) { // the error would repeat it
		return "", errors.New("there is no such token file, and its name looks like a token; put the token in a file, and name that")
	} else if err != nil {
		return "", unreadable(err)
	}
	defer io.Closer(file).Close()
	return Read(file, path)
}

func unreadable(cause error) error {
	return fmt.Errorf("%w; name a token file that you can read", cause)
}

// File is a token file that is in use. It is safe for concurrent use.
type File struct {
	path   string
	logger *slog.Logger

	mu       sync.Mutex
	secret   string    // the last that it held
	badSince time.Time // zero while it holds one
	warned   bool      // of being bad since then
}

// Open reads a token file, which must hold a secret.
func Open(path string, logger *slog.Logger) (*File, string, error) {
	secret, err := readFile(path)
	if err != nil {
		return nil, "", err
	}
	return &File{path: path, logger: logger, secret: secret}, secret, nil
}

// Reload reads the file again, and returns the last secret that it held. A file that stays
// bad for longer than it takes to replace one is logged once.
func (f *File) Reload() string {
	f.mu.Lock()
	defer f.mu.Unlock()
	// A pipe, such as a shell's <(...), has given all that it had, and might block.
	if info, err := os.Stat(f.path); err == nil && !info.Mode().IsRegular() {
		return f.secret
	}
	switch secret, err := readFile(f.path); {
	case err == nil:
		f.secret, f.badSince, f.warned = secret, time.Time{}, false
	case f.badSince.IsZero():
		f.badSince = time.Now()
	case !f.warned && time.Since(f.badSince) >= PollInterval:
		f.warned = true
		f.Warn(err)
	}
	return f.secret
}

// Warn logs why the file's content is not used.
func (f *File) Warn(cause error) {
	f.logger.Warn("keeping the last good token", "file", f.path, "error", cause)
}
