package audit

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/quorate-kv/quorate/internal/logqueue"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
	"github.com/quorate-kv/quorate/server/internal/admission"
	"github.com/quorate-kv/quorate/server/internal/apierror"
	"github.com/quorate-kv/quorate/server/internal/auth"
)

// maxTextBytes bounds each text in a line, since a request may be an invalid one.
const maxTextBytes = 4 << 10

// Log is a node's audit log. It is safe for concurrent use. A nil Log writes nothing.
type Log struct{ actions, denials *logqueue.Handler }

// New returns a Log that writes to w, or nil if w is.
func New(w io.Writer) *Log {
	if w == nil {
		return nil
	}
	lines := slog.NewJSONHandler(w, &slog.HandlerOptions{ReplaceAttr: func(groups []string, a slog.Attr) slog.Attr {
		switch {
		case len(groups) == 0 && a.Key == slog.LevelKey, a.Value.Kind() == slog.KindString && a.Value.String() == "":
			return slog.Attr{}
		case len(groups) == 0 && a.Key == slog.MessageKey:
			a.Key = "event"
		}
		return a
	}})
	return &Log{actions: logqueue.New(lines), denials: logqueue.New(lines)}
}

// Action records an admin's request that has ended, unless it was denied: that has its own line.
func (l *Log) Action(ctx context.Context, by string, req proto.Message, err error) {
	if l == nil || denied(err) {
		return
	}
	outcome, problem := "ok", ""
	if err != nil {
		e := apierror.Message(err)
		outcome, problem = strings.ToLower(strings.TrimPrefix(e.Code.String(), "ERROR_CODE_")), e.Message
	}
	m := req.ProtoReflect()
	slog.New(l.actions).InfoContext(ctx, "action", "action", strings.TrimSuffix(string(m.Descriptor().Name()), "Request"),
		"by", by, "from", admission.RemoteAddress(ctx), slog.Attr{Key: "request", Value: fieldsOf(m)}, "outcome", outcome, "error", cut(problem))
}

// Denial records err if it is a denial, and returns it. caller is nil if its credential was not valid.
func (l *Log) Denial(ctx context.Context, caller *auth.Caller, err error) error {
	if l == nil || !denied(err) {
		return err
	}
	var by, tenant string
	if caller != nil {
		by, tenant = caller.Name(), caller.Tenant().Name
	}
	slog.New(l.denials).InfoContext(ctx, "denial", "by", by, "tenant", tenant, "from", admission.RemoteAddress(ctx), "error", cut(apierror.Message(err).Message))
	return err
}

func denied(err error) bool {
	return err != nil && apierror.Code(err) == pb.ErrorCode_ERROR_CODE_DENIED
}

// Dropped returns how many lines have been lost.
func (l *Log) Dropped() uint64 {
	if l == nil {
		return 0
	}
	return l.actions.Dropped() + l.denials.Dropped()
}

// Flush waits for the lines that are queued, for at most limit each.
func (l *Log) Flush(limit time.Duration) {
	if l != nil {
		l.actions.Flush(limit)
		l.denials.Flush(limit)
	}
}

// fieldsOf returns the fields of a request that are set, but for its header and any secret's hash.
func fieldsOf(m protoreflect.Message) slog.Value {
	var attrs []slog.Attr
	for i, fields := 0, m.Descriptor().Fields(); i < fields.Len(); i++ {
		field := fields.Get(i)
		name := string(field.Name())
		switch {
		case !m.Has(field) || name == "header" || strings.Contains(name, "secret"):
		case field.IsList():
			attrs = append(attrs, slog.Any(name, itemsOf(field, m.Get(field).List())))
		case field.Message() != nil:
			attrs = append(attrs, slog.Attr{Key: name, Value: fieldsOf(m.Get(field).Message())})
		case field.Kind() == protoreflect.StringKind:
			attrs = append(attrs, slog.String(name, cut(m.Get(field).String())))
		default:
			attrs = append(attrs, slog.Any(name, m.Get(field).Interface()))
		}
	}
	return slog.GroupValue(attrs...)
}

// itemsOf returns a token's prefixes, or some members, as texts.
func itemsOf(field protoreflect.FieldDescriptor, list protoreflect.List) (items []string) {
	for i, size := 0, 0; i < list.Len() && size < 2*maxTextBytes; i++ {
		if field.Message() != nil {
			items = append(items, cut(fieldsOf(list.Get(i).Message()).String()))
		} else {
			items = append(items, fmt.Sprintf("%.*s", maxTextBytes, list.Get(i).Interface()))
		}
		size += len(items[i]) + 1
	}
	return items
}

func cut(text string) string { return strings.Clone(text[:min(len(text), maxTextBytes)]) }
