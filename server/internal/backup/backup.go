package backup

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"regexp"

	"google.golang.org/protobuf/encoding/protodelim"
	"google.golang.org/protobuf/proto"

	"github.com/quorate-kv/quorate/internal/backupspec"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const (
	magic           = backupspec.Magic
	firstLine       = magic + "1\n"
	gzipMagic       = "\x1f\x8b"
	maxSummaryBytes = 4 << 10
)

// laterFormat matches the two bytes after magic, if they start a number above ours.
var laterFormat = regexp.MustCompile(`^([2-9]\n|[1-9][0-9])`)

var errDamaged = errors.New("it is damaged or cut short, as its checksum does not match; use another copy")

// Measure returns the length of the file that Write would write.
func Measure(summary *pb.BackupSummary, state io.WriterTo) (int64, error) {
	stateBytes, err := state.WriteTo(io.Discard)
	head, _ := protodelim.MarshalTo(io.Discard, stored(summary)) // Write reports its errors
	return int64(len(firstLine)+head+sha256.Size) + stateBytes, err
}

// stored is a summary without the file's length, which would depend on itself.
func stored(summary *pb.BackupSummary) *pb.BackupSummary {
	summary = proto.CloneOf(summary)
	summary.SizeBytes = 0
	return summary
}

// Write writes a backup of a state.
func Write(w io.Writer, summary *pb.BackupSummary, state io.WriterTo) error {
	digest := sha256.New()
	both := io.MultiWriter(w, digest)
	if _, err := io.WriteString(both, firstLine); err != nil {
		return err
	}
	if _, err := protodelim.MarshalTo(both, stored(summary)); err != nil {
		return err
	}
	if _, err := state.WriteTo(both); err != nil {
		return err
	}
	_, err := w.Write(digest.Sum(nil))
	return err
}

// Read verifies a backup of the given length, and only then passes its state to restore.
func Read(file io.ReaderAt, size int64, restore func(io.Reader) error) (*pb.BackupSummary, error) {
	if err := verify(file, size); err != nil {
		return nil, err
	}
	body := bufio.NewReader(io.NewSectionReader(file, int64(len(firstLine)), size-int64(len(firstLine))-sha256.Size))
	summary := new(pb.BackupSummary)
	if err := (protodelim.UnmarshalOptions{MaxSize: maxSummaryBytes}).UnmarshalFrom(body, summary); err != nil {
		return nil, fmt.Errorf("its summary cannot be read: %w", err)
	}
	summary.SizeBytes = size
	return summary, restore(body)
}

func verify(file io.ReaderAt, size int64) error {
	whole := io.NewSectionReader(file, 0, size)
	head, err := io.ReadAll(io.LimitReader(whole, int64(len(firstLine))))
	switch {
	case err != nil:
		return err
	case bytes.HasPrefix(head, []byte(gzipMagic)):
		return errors.New("it is compressed; pass it through gunzip first")
	case !bytes.HasPrefix(head, []byte(magic)):
		return errors.New("it is not a Quorate backup; `quorate backup` writes one, and `quorate import` reads an export")
	case laterFormat.Match(head[len(magic):]):
		return errors.New("a later release wrote it; run a newer quorate")
	case string(head) != firstLine, size < int64(len(firstLine))+sha256.Size:
		return errDamaged
	}
	digest := sha256.New()
	digest.Write(head)
	if _, err := io.CopyN(digest, whole, size-int64(len(head))-sha256.Size); err != nil {
		return err
	}
	want, err := io.ReadAll(whole)
	if err == nil && !bytes.Equal(digest.Sum(nil), want) {
		return errDamaged
	}
	return err
}
