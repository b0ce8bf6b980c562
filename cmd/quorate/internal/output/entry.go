package output

import (
	"github.com/quorate-kv/quorate/client"
	"github.com/quorate-kv/quorate/proto/quorate/jsonv1"
)

// EntryHeader names the columns of [Printer.EntryRow].
func (p *Printer) EntryHeader() { p.Header("KEY", "VERSION", "VALUE") }

// EntryRow writes an entry as a row.
func (p *Printer) EntryRow(e client.Entry) { p.Row(e.Key, Decimal(e.Version), string(e.Value)) }

// EntryJSON converts an entry that has its value into the JSON that the HTTP API has too.
func EntryJSON(e client.Entry) jsonv1.Entry {
	entry := BareEntryJSON(e)
	entry.Value = jsonv1.NewValue(e.Value)
	return entry
}

// BareEntryJSON converts an entry that came without its value.
func BareEntryJSON(e client.Entry) jsonv1.Entry {
	return jsonv1.Entry{
		Key: jsonv1.NewKey(e.Key), Version: e.Version, CreateVersion: e.CreateVersion,
		TTLMillis: e.TTL.Milliseconds(), TTLLeftMillis: e.TTLLeft.Milliseconds(), Lease: int64(e.Lease),
		Meta: e.Meta, Flags: e.Flags, Writes: e.Writes, Modified: e.Modified.UTC(),
	}
}

// CurrentJSON converts the state of a key. It returns nil for an absent key.
func CurrentJSON(current client.GetResponse) *jsonv1.Entry {
	if !current.Found {
		return nil
	}
	return new(EntryJSON(current.Entry))
}

// EntriesJSON converts entries that have their values.
func EntriesJSON(entries []client.Entry) []jsonv1.Entry {
	converted := make([]jsonv1.Entry, len(entries))
	for i, e := range entries {
		converted[i] = EntryJSON(e)
	}
	return converted
}
