package httpapi

import (
	"cmp"
	"encoding/json"
	"fmt"
	"mime"
	"net/http"
	"path"
	"slices"
	"strconv"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"
)

// spec is the part of OpenAPI that openapi.yaml uses.
type spec struct {
	Paths      map[string]map[string]operation
	Components struct {
		Parameters map[string]parameter
		Responses  map[string]message
		Schemas    map[string]*schema
	}
}

type operation struct {
	Parameters  []parameter
	RequestBody *message `yaml:"requestBody"`
	Responses   map[string]message
}

type parameter struct {
	Ref      string `yaml:"$ref"`
	Name, In string
}

type message struct {
	Ref     string `yaml:"$ref"`
	Headers map[string]yaml.Node
	Content map[string]struct{ Schema *schema }
}

type schema struct {
	Ref        string `yaml:"$ref"`
	Type       string
	Enum       []string
	Required   []string
	Properties map[string]*schema
	Items      *schema
	Others     *schema `yaml:"additionalProperties"`
}

func loadSpec(t *testing.T) *spec {
	t.Helper()
	s := new(spec)
	if err := yaml.Unmarshal(openAPI, s); err != nil {
		t.Fatal(err)
	}
	return s
}

// operation returns what a request is documented as. A method or path that is no
// route gets that of /healthz, which has the usual errors.
func (s *spec) operation(req *http.Request) operation {
	for pattern, methods := range s.Paths {
		op, known := methods[strings.ToLower(req.Method)]
		if _, fits := (&route{path: pattern}).fits(req.URL.EscapedPath()); fits && known {
			return op
		}
	}
	return s.Paths["/healthz"]["get"]
}

// check fails unless a reply is as documented, and so is the JSON of a request that was taken.
func (s *spec) check(t *testing.T, req *http.Request, body string, a answer) {
	t.Helper()
	op := s.operation(req)
	if op.RequestBody != nil && a.status == http.StatusOK {
		if media, ok := op.RequestBody.Content["application/json"]; ok && json.Valid([]byte(body)) {
			s.checkJSON(t, media.Schema, body)
		}
	}
	m, ok := op.Responses[strconv.Itoa(a.status)]
	if !ok && a.status >= http.StatusBadRequest {
		m, ok = op.Responses["default"]
	}
	if !ok {
		t.Fatalf("%.80s: status %d is not documented", a.request, a.status)
	}
	if m.Ref != "" {
		m = s.Components.Responses[path.Base(m.Ref)]
	}
	documented := http.Header{}
	for name := range m.Headers {
		documented.Set(name, "yes")
	}
	for name := range a.header {
		if (name == "Etag" || strings.HasPrefix(name, "Quorate-")) && documented[name] == nil {
			t.Fatalf("%.80s: the header %s is not documented for status %d", a.request, name, a.status)
		}
	}
	if a.body == "" {
		return
	}
	kind, _, _ := mime.ParseMediaType(a.header.Get("Content-Type"))
	media, ok := m.Content[kind]
	if !ok {
		t.Fatalf("%.80s: %q is not documented for status %d", a.request, kind, a.status)
	}
	if kind == "application/json" {
		s.checkJSON(t, media.Schema, a.body)
	}
}

func (s *spec) checkJSON(t *testing.T, sc *schema, text string) {
	t.Helper()
	var value any
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	err := decoder.Decode(&value)
	if err == nil {
		err = s.conforms(sc, value)
	}
	if err != nil {
		t.Fatalf("%.300s is not as documented: %v", text, err)
	}
}

// conforms is stricter than JSON Schema: every field must be documented.
func (s *spec) conforms(sc *schema, value any) error {
	if sc != nil && sc.Ref != "" {
		sc = s.Components.Schemas[path.Base(sc.Ref)]
	}
	if sc == nil {
		return fmt.Errorf("%.80v has no schema", value)
	}
	fits := false
	switch v := value.(type) {
	case string:
		fits = sc.Type == "string" && (sc.Enum == nil || slices.Contains(sc.Enum, v))
	case bool:
		fits = sc.Type == "boolean"
	case json.Number:
		fits = sc.Type == "number" || sc.Type == "integer" && !strings.ContainsAny(v.String(), ".eE")
	case []any:
		for _, item := range v {
			if err := s.conforms(sc.Items, item); err != nil {
				return err
			}
		}
		fits = sc.Type == "array"
	case map[string]any:
		for name, field := range v {
			if err := s.conforms(cmp.Or(sc.Properties[name], sc.Others), field); err != nil {
				return fmt.Errorf("%s: %w", name, err)
			}
		}
		fits = sc.Type == "object" && !slices.ContainsFunc(sc.Required, func(name string) bool { return v[name] == nil })
	}
	if !fits {
		return fmt.Errorf("%v does not fit the type %s, values %v and required fields %v", value, sc.Type, sc.Enum, sc.Required)
	}
	return nil
}
