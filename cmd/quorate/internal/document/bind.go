package document

import (
	"encoding/base64"
	"errors"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// ErrUnknownField marks a field that the target does not have.
var ErrUnknownField = errors.New("unknown field")

// bind stores node in target. name is what errors call it.
func bind(node *yaml.Node, target reflect.Value, name string) error {
	switch kind := target.Kind(); {
	case node.Kind == yaml.AliasNode: // a few of them can stand for gigabytes
		return lineError(node.Line, "*%s is an alias; write out what it stands for, or put the text in quotes", node.Value)
	case node.Anchor != "", node.Style&yaml.TaggedStyle != 0: // YAML would drop it from the text
		return lineError(node.Line, "%s starts with & or !, which YAML reads as markup; put the text in quotes", name)
	case kind == reflect.Pointer:
		target.Set(reflect.New(target.Type().Elem()))
		return bind(node, target.Elem(), name)
	case kind == reflect.Slice && target.Type().Elem().Kind() != reflect.Uint8:
		return bindList(node, target, name)
	case isNull(node):
		return lineError(node.Line, "%s has no value; give one, in quotes if it is empty or null", name)
	case kind == reflect.Struct:
		return bindStruct(node, target, name)
	case node.Kind != yaml.ScalarNode:
		return lineError(node.Line, "%s must be a single value; put it in quotes if it is text", name)
	}
	if want := setScalar(node.Value, target); want != "" {
		return lineError(node.Line, "%s is %.40q; it must be %s", name, node.Value, want)
	}
	return nil
}

// setScalar goes by the target's type, not by what the text looks like, so that the
// value 1.10 is not stored as 1.1. If the text does not fit, it says what would.
func setScalar(text string, target reflect.Value) (want string) {
	switch {
	case target.Kind() == reflect.String:
		target.SetString(text)
	case target.Kind() == reflect.Bool:
		if !strings.EqualFold(text, "true") && !strings.EqualFold(text, "false") {
			return "true or false"
		}
		target.SetBool(strings.EqualFold(text, "true"))
	case target.CanInt():
		n, err := strconv.ParseInt(withoutPointZero(text), 10, target.Type().Bits())
		if err != nil {
			return "a whole number that fits in " + strconv.Itoa(target.Type().Bits()) + " bits"
		}
		target.SetInt(n)
	case target.CanUint():
		n, err := strconv.ParseUint(withoutPointZero(text), 10, target.Type().Bits())
		if err != nil {
			return "a whole number from 0 that fits in " + strconv.Itoa(target.Type().Bits()) + " bits"
		}
		target.SetUint(n)
	default:
		data, err := base64.StdEncoding.DecodeString(text)
		if err != nil {
			return "standard base64, with padding"
		}
		target.SetBytes(data)
	}
	return ""
}

// pointZero matches a whole number as a program writes it from a float. With more digits it
// may have been rounded, and three zeros may mean thousands.
var pointZero = regexp.MustCompile(`^(-?[0-9]{1,15})\.00?$`)

func withoutPointZero(number string) string { return pointZero.ReplaceAllString(number, "$1") }

func bindList(node *yaml.Node, target reflect.Value, name string) error {
	if node.Kind != yaml.SequenceNode && !isNull(node) {
		return lineError(node.Line, "%s must be a list; put its items in [ ], or start each with a dash", name)
	}
	target.Set(reflect.MakeSlice(target.Type(), 0, 0))
	for i, item := range node.Content {
		target.Set(reflect.Append(target, reflect.Zero(target.Type().Elem())))
		if err := bind(item, target.Index(i), name+"["+strconv.Itoa(i)+"]"); err != nil {
			return err
		}
	}
	return nil
}

func bindStruct(node *yaml.Node, target reflect.Value, name string) error {
	names, fields := fieldsOf(target)
	if node.Kind != yaml.MappingNode {
		return lineError(node.Line, "%s must have fields; it takes %s", name, strings.Join(names, ", "))
	}
	given := make([]bool, len(fields))
	for pair := range slices.Chunk(node.Content, 2) {
		key, value := pair[0], pair[1]
		i := slices.Index(names, key.Value)
		switch {
		case i < 0:
			return lineError(key.Line, "%w %.40q; %s takes %s", ErrUnknownField, key.Value, name, strings.Join(names, ", "))
		case given[i]:
			return lineError(key.Line, "%s is given twice; keep one", key.Value)
		}
		given[i] = true
		if err := bind(value, fields[i], key.Value); err != nil {
			return err
		}
	}
	if checked, ok := reflect.TypeAssert[interface{ Validate() error }](target); ok {
		if err := checked.Validate(); err != nil {
			return lineError(node.Line, "%w", err)
		}
	}
	return nil
}

// fieldsOf returns the JSON names of a struct's fields, and the fields, with those of embedded structs.
func fieldsOf(v reflect.Value) (names []string, fields []reflect.Value) {
	for field, value := range v.Fields() {
		if field.Anonymous {
			innerNames, inner := fieldsOf(value)
			names, fields = append(names, innerNames...), append(fields, inner...)
			continue
		}
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		names, fields = append(names, name), append(fields, value)
	}
	return names, fields
}
