package keys

import (
	"errors"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// printWrite prints the outcome of a write, and returns err.
func printWrite(out *output.Printer, version int64, header client.Header, err error) error {
	if err != nil {
		return printRefusal(out, err)
	}
	out.Result(successJSON(version, header), output.Decimal(version))
	return nil
}

// printRefusal prints, in JSON, the outcome of a write whose condition failed. It returns err.
func printRefusal(out *output.Printer, err error) error {
	if unmet, ok := errors.AsType[*client.ConditionNotMetError](err); ok && out.IsJSON {
		out.JSON(jsonv1.Write{Status: exit.Classify(err).Code, Current: output.CurrentJSON(unmet.Current), Session: unmet.Current.Session})
	}
	return err
}

func successJSON(version int64, header client.Header) jsonv1.Write {
	return jsonv1.Write{Status: jsonv1.StatusSuccess, Version: version, Session: header.Session}
}

// keyNotFound is for the calls to which an absent key is no error.
func keyNotFound(key string, header client.Header) error {
	return &client.ConditionNotMetError{Key: key, Current: client.GetResponse{Header: header}}
}
