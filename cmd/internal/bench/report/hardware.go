package report

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/dustin/go-humanize"
	"github.com/pbnjay/memory"

	"github.com/gentlerain-db/gentlerain/cluster"
)

// Hardware describes the machine that runs a benchmark. What the system does not tell is empty.
type Hardware struct {
	CPU         string `json:"cpu"`
	Cores       int    `json:"cores"`
	MemoryBytes uint64 `json:"memory_bytes"`
	System      string `json:"system"`
	// FileSystem is the type of the one that holds the servers' data.
	FileSystem string `json:"file_system,omitempty"`
	Go         string `json:"go"`
	Version    string `json:"gentlerain"`
}

// ThisMachine takes the folder of the servers' data, or "" if they run elsewhere.
func ThisMachine(folder string) Hardware {
	hardware := Hardware{
		Cores: runtime.GOMAXPROCS(0), MemoryBytes: memory.TotalMemory(), Go: runtime.Version(), Version: cluster.Version(),
		System: strings.TrimSpace(runtime.GOOS + "/" + runtime.GOARCH + " " + systemFile("/proc/sys/kernel/osrelease")),
	}
	for line := range strings.Lines(systemFile("/proc/cpuinfo")) {
		if name, value, _ := strings.Cut(line, ":"); strings.TrimSpace(name) == "model name" {
			hardware.CPU = strings.TrimSpace(value)
		}
	}
	if folder != "" {
		hardware.FileSystem = fileSystemOf(folder)
	}
	return hardware
}

func systemFile(path string) string {
	contents, _ := os.ReadFile(path) // Only Linux has it.
	return string(contents)
}

func fileSystemOf(folder string) (kind string) {
	folder, err := filepath.Abs(folder)
	if err == nil {
		folder, err = filepath.EvalSymlinks(folder)
	}
	if err != nil {
		return ""
	}
	longest := 0
	for line := range strings.Lines(systemFile("/proc/self/mounts")) {
		fields := strings.Fields(line)
		if len(fields) > 2 && len(fields[1]) >= longest && strings.HasPrefix(folder+"/", strings.TrimSuffix(fields[1], "/")+"/") {
			longest, kind = len(fields[1]), fields[2]
		}
	}
	return kind
}

func (h Hardware) String() string {
	line := fmt.Sprintf("Hardware: %d cores of %s, %s of memory, %s", h.Cores, cmp.Or(h.CPU, "an unknown CPU"), humanize.IBytes(h.MemoryBytes), h.System)
	if h.FileSystem != "" {
		line += ", data on " + h.FileSystem
	}
	if h.FileSystem == "tmpfs" {
		line += " (in memory, where a sync costs nothing)"
	}
	return fmt.Sprintf("%s. gentlerain %s, %s.", line, h.Version, h.Go)
}
