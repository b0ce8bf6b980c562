package httpapi

import (
	"net/http"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	pb "github.com/quorate-kv/quorate/proto/quorate/v1"
)

func TestOpenAPIHasExactlyTheRoutesAndTheirParameters(t *testing.T) {
	s := loadSpec(t)
	var documented, served []string
	for pattern, methods := range s.Paths {
		for method, op := range methods {
			if method == "head" {
				if !slices.Equal(op.Parameters, methods["get"].Parameters) {
					t.Errorf("HEAD %s does not take the parameters of its GET", pattern)
				}
				continue
			}
			name := strings.ToUpper(method) + " " + pattern
			documented = append(documented, name)
			if op.RequestBody != nil {
				documented = append(documented, name+" body")
			}
			for _, p := range op.Parameters {
				if p.Ref != "" {
					p = s.Components.Parameters[path.Base(p.Ref)]
				}
				if p.In == "header" {
					p.Name = http.CanonicalHeaderKey(p.Name)
				}
				documented = append(documented, name+" "+p.In+" "+p.Name)
			}
		}
	}
	variable := regexp.MustCompile(`\{(\w+)\}`)
	for _, rt := range routes(true) {
		name := rt.method + " " + rt.path
		served = append(served, name)
		if rt.maxBody > 0 {
			served = append(served, name+" body")
		}
		if found := variable.FindStringSubmatch(rt.path); found != nil {
			served = append(served, name+" path "+found[1])
		}
		for in, params := range map[string][]string{"query": rt.query, "header": rt.headers} {
			for _, p := range params {
				served = append(served, name+" "+in+" "+p)
			}
		}
	}
	for _, item := range served {
		if !slices.Contains(documented, item) {
			t.Errorf("%s is served, but not documented", item)
		}
	}
	for _, item := range documented {
		if !slices.Contains(served, item) {
			t.Errorf("%s is documented, but not served", item)
		}
	}
}

func TestEveryReferenceInOpenAPILeadsSomewhere(t *testing.T) {
	var file struct {
		Components map[string]map[string]yaml.Node
	}
	if err := yaml.Unmarshal(openAPI, &file); err != nil {
		t.Fatal(err)
	}
	references := regexp.MustCompile(`#/components/(\w+)/(\w+)`).FindAllStringSubmatch(string(openAPI), -1)
	if len(references) != strings.Count(string(openAPI), "$ref") {
		t.Error("some reference is not to a component")
	}
	for _, ref := range references {
		if _, ok := file.Components[ref[1]][ref[2]]; !ok {
			t.Errorf("there is no %s", ref[0])
		}
	}
}

func TestEveryErrorCodeHasAStatusAndIsDocumented(t *testing.T) {
	s := loadSpec(t)
	for number := range pb.ErrorCode_name {
		code := pb.ErrorCode(number)
		if code == pb.ErrorCode_ERROR_CODE_UNSPECIFIED {
			continue
		}
		if statuses[code] == 0 {
			t.Errorf("%v has no HTTP status", code)
		}
		_, body := describe(pb.Errorf(code, "the cause"))
		line, err := encode(body)
		if err != nil {
			t.Fatal(err)
		}
		s.checkJSON(t, s.Components.Schemas["Error"], string(line))
	}
}

func TestTheNodeServesItsOpenAPIFile(t *testing.T) {
	start(t).do("GET /openapi.yaml", "").is(200, string(openAPI))
}
