package keys

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/document"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/exit"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/input"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/output"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/param"
	"github.com/quorate-kv/quorate/cmd/quorate/internal/remote"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

// maxTxnFileBytes has room for the largest request, as base64 and in UTF-16.
const maxTxnFileBytes = 4 * pb.MaxMessageBytes

// TxnCommand returns `quorate txn`.
func TxnCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "txn FILE",
		Short: "Run a transaction from a JSON or YAML file",
		Long: `Run a transaction from a JSON or YAML file; - is standard input.

If all conditions hold, the operations under "then" run. Otherwise those under "else"
run, and it exits with 4. It prints the cluster's version, then what each operation returned.

A condition has a key, one of version, create_version, exists, value, lease and meta,
and may have comparison: not_equal, less or greater. An operation is a get, list, put,
delete, add or touch.`,
		Example: `  quorate txn order.yaml   # with this in the file:

  conditions:
    - {key: stock, version: 7}
  then:
    - add: {key: stock, delta: -1, min: 0}
    - put: {key: orders/42, value: paid, ttl_ms: 60000}
  else:
    - get: {key: stock}`,
		Args:              param.Takes("FILE"),
		ValidArgsFunction: param.FileNames,
	}
	r := remote.AddFlags(cmd).WithConsistency()
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		txn, err := readTxn(cmd, args[0])
		if err != nil {
			return err
		}
		return r.Call(func(ctx context.Context, c *client.Client, out *output.Printer) error {
			return commitTxn(ctx, c, out, txn)
		})
	}
	return cmd
}

func readTxn(cmd *cobra.Command, path string) (txn jsonv1.Txn, err error) {
	data, err := input.Read(cmd, path, maxTxnFileBytes)
	if err != nil {
		return txn, err
	}
	if path == "-" {
		path = "standard input"
	}
	if len(data) > maxTxnFileBytes {
		return txn, exit.Usagef("%s is over the limit of %d MiB; split the transaction", path, maxTxnFileBytes>>20)
	}
	if err := document.Decode(data, &txn); err != nil {
		return txn, exit.Usagef("%s: %w", path, err)
	}
	return txn, nil
}

func commitTxn(ctx context.Context, c *client.Client, out *output.Printer, txn jsonv1.Txn) error {
	res, err := buildTransaction(c, txn).Commit(ctx)
	result := jsonv1.TxnResult{Status: jsonv1.StatusSuccess, Version: res.ClusterVersion, Session: res.Session, Results: []jsonv1.Result{}}
	branch := txn.Then
	if unmet, ok := errors.AsType[*client.ConditionNotMetError](err); ok {
		result.Status, branch = jsonv1.StatusConditionNotMet, txn.Else
		result.Failed = &jsonv1.FailedCondition{Position: unmet.Position, Key: jsonv1.NewKey(unmet.Key), Current: output.CurrentJSON(unmet.Current)}
		err = txnFailed(unmet, len(branch) > 0)
	} else if err != nil {
		return err
	}
	for i, r := range res.Results {
		result.Results = append(result.Results, txnResultJSON(branch[i], r))
	}

	out.Result(result, output.Decimal(result.Version))
	if !out.IsJSON {
		for i, r := range result.Results {
			printTxnResult(out, branch[i], r)
		}
	}
	return err
}

// txnFailed exits with 4 even for a condition on an absent key.
func txnFailed(unmet *client.ConditionNotMetError, hasElse bool) error {
	outcome := "nothing changed"
	if hasElse {
		outcome = "the else-branch ran"
	}
	return exit.Errorf(exit.ConditionNotMet, "%w; %s, so read the key before you try again", unmet, outcome)
}

// printTxnResult prints a row for the operation, and one for each entry that it listed or deleted.
func printTxnResult(out *output.Printer, op jsonv1.Operation, r jsonv1.Result) {
	entryRow := func(label string, e jsonv1.Entry) {
		version := output.Decimal(e.Version)
		if e.Folder {
			version = "-"
		}
		out.Row(label, string(e.Key.Bytes()), version, string(e.Value.Bytes()))
	}
	single := func(label string, key jsonv1.Key) {
		if r.Entry == nil {
			r.Entry = &jsonv1.Entry{Key: key} // absent, and so at version 0
		}
		entryRow(label, *r.Entry)
	}
	switch {
	case op.Get != nil:
		single("get", op.Get.Key)
	case op.Put != nil:
		single("put", op.Put.Key)
	case op.Add != nil:
		single("add", op.Add.Key)
	case op.Touch != nil:
		single("touch", op.Touch.Key)
	case op.Delete != nil:
		out.Row("delete", output.Decimal(*r.Count))
	case r.More:
		out.Row("list", output.Decimal(*r.Count), "more")
	default:
		out.Row("list", output.Decimal(*r.Count))
	}
	for _, e := range append(r.Items, r.Previous...) {
		entryRow("", e)
	}
}

func txnResultJSON(op jsonv1.Operation, r client.Result) jsonv1.Result {
	result := jsonv1.Result{More: r.More, Previous: output.EntriesJSON(r.Previous)}
	switch {
	case op.List != nil, op.Delete != nil:
		result.Count = &r.Count
		for _, item := range r.Items {
			result.Items = append(result.Items, itemJSON(item, op.List.KeysOnly))
		}
	case op.Add != nil:
		result.Entry, result.Sum = new(output.EntryJSON(r.Entry)), &r.Sum
	case r.Found && op.Get != nil:
		result.Entry = new(output.EntryJSON(r.Entry))
	case r.Found:
		result.Entry = new(output.BareEntryJSON(r.Entry))
	}
	return result
}
