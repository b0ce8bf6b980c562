package backup

import (
	"bytes"
	"errors"
	"io"
	"strings"
	"testing"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

const state = "a snapshot"

func written(t *testing.T) []byte {
	t.Helper()
	var file bytes.Buffer
	if err := Write(&file, &pb.BackupSummary{Version: 7}, strings.NewReader(state)); err != nil {
		t.Fatal(err)
	}
	return file.Bytes()
}

// eagerEOF reports the end along with the last bytes, as an io.ReaderAt may.
type eagerEOF []byte

func (file eagerEOF) ReadAt(p []byte, offset int64) (int, error) {
	n := copy(p, file[offset:])
	if int(offset)+n == len(file) {
		return n, io.EOF
	}
	return n, nil
}

func TestReadTakesAnyReaderAt(t *testing.T) {
	file := written(t)
	var restored strings.Builder
	summary, err := Read(eagerEOF(file), int64(len(file)), func(r io.Reader) error {
		_, err := io.Copy(&restored, r)
		return err
	})
	if err != nil || summary.Version != 7 || restored.String() != state {
		t.Fatalf("got %v with the state %q: %v", summary, &restored, err)
	}
}

func TestABackupCutAnywhereIsCalledDamaged(t *testing.T) {
	file := written(t)
	for size := len(magic); size < len(file); size++ {
		_, err := Read(bytes.NewReader(file[:size]), int64(size), func(io.Reader) error { return nil })
		if !errors.Is(err, errDamaged) {
			t.Errorf("cut to %d bytes: %v", size, err)
		}
	}
}

func TestOnlyAHigherFormatIsBlamedOnALaterRelease(t *testing.T) {
	for format, cause := range map[string]string{
		"2\n": "later release", "10\n": "later release",
		"1\r\n": "damaged", "0\n": "damaged", "\xb1\n": "damaged",
	} {
		file := bytes.Replace(written(t), []byte(firstLine), []byte(magic+format), 1)
		_, err := Read(bytes.NewReader(file), int64(len(file)), func(io.Reader) error { return nil })
		if err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("the format %q gives %v, want %s", format, err, cause)
		}
	}
}
