package cluster

import (
	"runtime/debug"
	"sync"
)

const modulePath = "github.com/gentlerain-db/gentlerain"

// release is set by the linker in a release archive.
var release string

// Version returns the version of gentlerain in this program.
func Version() string { return version() }

var version = sync.OnceValue(func() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok {
		for _, module := range append(info.Deps, &info.Main) {
			if module.Path == modulePath && module.Version != "" && module.Version != "(devel)" {
				return module.Version
			}
		}
	}
	return "development"
})
