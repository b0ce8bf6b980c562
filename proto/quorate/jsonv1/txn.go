package jsonv1

import (
	"cmp"
	"errors"
	"fmt"
)

// Txn is a transaction: conditions, and operations to run if they hold or if they do not.
type Txn struct {
	Conditions []Condition `json:"conditions,omitempty"`
	Then       []Operation `json:"then,omitempty"`
	Else       []Operation `json:"else,omitempty"`
}

// Validate checks the transaction and all that it holds.
func (t Txn) Validate() error {
	if len(t.Conditions)+len(t.Then)+len(t.Else) == 0 {
		return errors.New("the transaction is empty; give conditions, then or else")
	}
	return cmp.Or(validateEach("conditions", t.Conditions), validateEach("then", t.Then), validateEach("else", t.Else))
}

func validateEach[T interface{ Validate() error }](name string, items []T) error {
	for i, item := range items {
		if err := item.Validate(); err != nil {
			return fmt.Errorf("%s[%d]: %w", name, i, err)
		}
	}
	return nil
}

// Comparison relates what is stored (on the left) to a condition's operand.
type Comparison string

// The comparisons. An empty one means [Equal].
const (
	Equal    Comparison = "equal"
	NotEqual Comparison = "not_equal"
	Less     Comparison = "less"
	Greater  Comparison = "greater"
)

// Condition compares a key with exactly one operand: Version, CreateVersion, Exists,
// Value, Lease or Meta. With a Span in place of the key, it compares the Version of every
// key in that, or 0 if there is none.
type Condition struct {
	Key
	Span
	Comparison    Comparison `json:"comparison,omitzero"`
	Version       *int64     `json:"version,omitzero"`
	CreateVersion *int64     `json:"create_version,omitzero"`
	Exists        *bool      `json:"exists,omitzero"`
	Value
	Lease *int64       `json:"lease,omitzero"`
	Meta  *MetaOperand `json:"meta,omitzero"`
}

// MetaOperand is a number at a position, from 0, of an entry's meta.
type MetaOperand struct {
	Position uint32 `json:"position"`
	Value    uint64 `json:"value"`
}

// Validate checks the condition's shape.
func (c Condition) Validate() error {
	operands := count(c.Version != nil, c.CreateVersion != nil, c.Exists != nil, field(c.Value).isSet(), c.Lease != nil, c.Meta != nil)
	if operands != 1 {
		return errors.New("a condition compares one thing; give one of version, create_version, exists, value, lease and meta")
	}
	switch c.Comparison {
	case "", Equal:
	case NotEqual, Less, Greater:
		if c.Exists != nil {
			return errors.New("exists is true or false; leave comparison out")
		}
	default:
		return fmt.Errorf("%q is not a comparison; use equal, not_equal, less or greater", c.Comparison)
	}
	switch {
	case !c.isSet():
		return cmp.Or(field(c.Key).required("key"), field(c.Value).optional("value"))
	case field(c.Key).isSet():
		return errors.New("a condition has one target; give key, or prefix, or start and end")
	case c.Version == nil:
		return errors.New("a condition on a prefix or a range compares version; give that, or a key")
	}
	return c.validate()
}

// Operation is one step of a transaction. Exactly one field is set.
type Operation struct {
	Get    *Get    `json:"get,omitzero"`
	List   *List   `json:"list,omitzero"`
	Put    *Put    `json:"put,omitzero"`
	Delete *Delete `json:"delete,omitzero"`
	Add    *Add    `json:"add,omitzero"`
	Touch  *Touch  `json:"touch,omitzero"`
}

// Validate checks the operation's shape.
func (o Operation) Validate() error {
	switch {
	case count(o.Get != nil, o.List != nil, o.Put != nil, o.Delete != nil, o.Add != nil, o.Touch != nil) != 1:
		return errors.New("an operation does one thing; give one of get, list, put, delete, add and touch")
	case o.Get != nil:
		return o.Get.Validate()
	case o.List != nil:
		return o.List.Validate()
	case o.Put != nil:
		return o.Put.Validate()
	case o.Delete != nil:
		return o.Delete.Validate()
	case o.Add != nil:
		return o.Add.Validate()
	}
	return o.Touch.Validate()
}

// count returns how many of its arguments are true.
func count(given ...bool) (n int) {
	for _, ok := range given {
		if ok {
			n++
		}
	}
	return n
}
