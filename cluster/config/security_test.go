package config_test

import (
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/gentlerain-db/gentlerain/cluster/config"
)

const (
	securedUser = `[[user]]
name = "ann"
password_hash = "$2a$10$aaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaaa"
read = [""]
write = ["ann/", "shared/"]
admin = true
`
	securedPair = "tls_cert = \"e.pem\"\ntls_key = \"e.key\"\n"
	secured     = "name = \"demo\"\npartitions = 1\ntls_ca = \"ca.pem\"\n" + securedUser + `[[node]]
name = "east-1"
datacenter = "east"
actor = "127.0.0.1:7380"
http = "0.0.0.0:8380"
hosts = ["db.example"]
` + securedPair
)

func TestSecuritySettingsSurviveEncoding(t *testing.T) {
	first, err := config.Parse([]byte(secured))
	if err != nil {
		t.Fatal(err)
	}
	if second, err := config.Parse(first.Encode()); err != nil || !reflect.DeepEqual(first, second) {
		t.Errorf("got %+v, %v; want %+v", second, err, first)
	}
	first.Dir = t.TempDir()
	if got := first.Path(first.TLSCA); got != filepath.Join(first.Dir, "ca.pem") || first.Path(got) != got {
		t.Errorf("got the path %s", got)
	}
}

func TestSecurityMistakesAreNamedWithoutTheSecret(t *testing.T) {
	const authority = "tls_ca = \"ca.pem\"\n"
	for want, changes := range map[string][]string{
		"line 8: http address 0.0.0.0:8380 of node \"east-1\" is not loopback, and the cluster lacks users": {securedUser, ""},
		"lacks TLS;":                  {authority, "", securedPair, ""},
		"lacks TLS and users":         {authority, "", securedPair, "", securedUser, ""},
		"has no authority":            {authority, ""},
		"cert node east-1":            {securedPair, ""},
		"holds no passwords":          {"admin = true", `password = "hunter2"`},
		"line 6: user \"ann\" has no": {"$2a$10$", "hunter2"},
		"line 6: not valid TOML":      {`"$2a$10$`, "hunter2"},
		"cost of 31":                  {"$10$", "$31$"},
		"two users":                   {securedUser, securedUser + securedUser},
		`write "ann/"`:                {"ann/", "ann/*"},
		"must be a list of text":      {`[""]`, `"a"`},
		"with no port":                {"db.example", "db.example:80"},
	} {
		_, err := config.Parse([]byte(strings.NewReplacer(changes...).Replace(secured)))
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
