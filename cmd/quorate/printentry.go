package main

import (
	"errors"

	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// entryHeader names the columns of entryRow.
func (p *printer) entryHeader() { p.header("KEY", "VERSION", "VALUE") }

func (p *printer) entryRow(e client.Entry) { p.row(e.Key, decimal(e.Version), string(e.Value)) }

// write prints the outcome of a write, and returns err.
func (p *printer) write(version int64, header client.Header, err error) error {
	if err != nil {
		return p.refusal(err)
	}
	p.result(successJSON(version, header), decimal(version))
	return nil
}

// refusal prints, in JSON, the verdict on a write whose condition failed. It returns err.
func (p *printer) refusal(err error) error {
	if unmet, ok := errors.AsType[*client.ConditionNotMetError](err); ok && p.isJSON {
		p.json(jsonv1.Write{Status: classify(err).code, Current: currentJSON(unmet.Current), Session: unmet.Current.Session})
	}
	return err
}
