package main

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/gentlerain-db/gentlerain/messages"
)

func newFaultCommand() *cobra.Command {
	group := commandGroup("fault", "Cut links, delay them, shift clocks and crash actors")
	group.Long = `Inject faults into the nodes of dev, or into nodes started with --allow-faults.
A TARGET is a node, or a data centre for all of its nodes. Faults last until
they are ended or their node restarts. Each command prints those now in force.`
	group.Example = `  gentlerain fault cut west
  gentlerain fault delay 40ms
  gentlerain fault clock east-1 --offset -10s
  gentlerain fault crash north partition/0
  gentlerain fault heal --all`
	group.AddCommand(newCutCommand(), newHealCommand(), newDelayCommand(), newClockCommand(), newCrashCommand(), newShowFaultsCommand())
	return group
}

// faultCommand completes command with the flags and the work that all faults share.
func faultCommand(command *cobra.Command, plan func(args []string, topology *messages.Welcome) (injection, error)) *cobra.Command {
	var flags operatorFlags
	flags.register(command)
	command.RunE = func(command *cobra.Command, args []string) error {
		return flags.operate(command.Context(), anyNode, func(o operator) error {
			planned, err := plan(args, o.Topology())
			if err != nil {
				return err
			}
			return planned.run(command, o, flags.json)
		})
	}
	return command
}

func newCutCommand() *cobra.Command {
	return faultCommand(&cobra.Command{
		Use:   "cut TARGET [DATACENTER...]",
		Short: "Drop all traffic between a target and other data centres",
		Long: `Drop all traffic, in both directions, between a target and the data centres
named, or all others. It adds to earlier cuts. Clients still reach the target.`,
		Example: "  gentlerain fault cut west        # from all others\n  gentlerain fault cut east north  # only this link",
		Args:    argumentCount(1, math.MaxInt),
	}, func(args []string, topology *messages.Welcome) (injection, error) {
		targets, err := findTargets(topology, args[:1])
		if err != nil {
			return injection{}, err
		}
		known, from := datacentersOf(topology), args[1:]
		others := slices.DeleteFunc(slices.Clone(known), func(name string) bool { return name == targets[0].Datacenter })
		if len(others) == 0 {
			return injection{}, errors.New("the cluster has one data centre, so there is no link to cut; start one with more, such as `gentlerain dev`")
		}
		for _, name := range from {
			if !slices.Contains(others, name) {
				return injection{}, fmt.Errorf("%s cannot be cut from %q; name other data centres: %s", args[0], name, strings.Join(others, ", "))
			}
		}
		if len(from) == 0 {
			from = others
		}
		return injection{targets: targets, fault: func(node *messages.StatusReply) *messages.Fault {
			// A node refuses the name of a data centre that has left the cluster file since it was cut.
			cut := slices.DeleteFunc(slices.Concat(node.Faults.Cut, from), func(name string) bool { return !slices.Contains(known, name) })
			return &messages.Fault{Cut: &messages.DatacenterList{Names: cut}}
		}}, nil
	})
}

func newHealCommand() *cobra.Command {
	var all bool
	command := faultCommand(&cobra.Command{
		Use:   "heal [TARGET...]",
		Short: "End the cuts of some targets, or of all",
		Long: `End every cut, or those of the targets. For a data centre, that includes the cuts
that were made from the other side. Delays and clocks stay, unless --all is given.`,
	}, func(args []string, topology *messages.Welcome) (injection, error) {
		targets, err := findTargets(topology, args)
		if err != nil {
			return injection{}, err
		}
		// Nobody stays cut from a data centre whose every node is a target.
		var remaining []string
		for _, node := range topology.Nodes {
			if !includes(targets, node.Name) {
				remaining = append(remaining, node.Datacenter)
			}
		}
		return injection{targets: topology.Nodes, wherePossible: true, fault: func(node *messages.StatusReply) *messages.Fault {
			fault := &messages.Fault{Cut: &messages.DatacenterList{}}
			if !includes(targets, node.Node) {
				fault.Cut.Names = slices.DeleteFunc(slices.Clone(node.Faults.Cut), func(name string) bool { return !slices.Contains(remaining, name) })
			} else if all {
				fault.DelayNanos, fault.ClockOffsetNanos, fault.ClockFrozen = new(int64), new(int64), new(bool)
			}
			return fault
		}}, nil
	})
	command.Flags().BoolVar(&all, "all", false, "also end their delays and mend their clocks")
	return command
}

func newDelayCommand() *cobra.Command {
	return faultCommand(&cobra.Command{
		Use:     "delay DURATION [TARGET...]",
		Short:   "Delay what some targets, or all, send to other data centres",
		Long:    "Delay what the targets, or all nodes, send to other data centres, by up to 10s.\nA delay of 0 ends it.",
		Example: "  gentlerain fault delay 40ms      # a round trip of 80 ms\n  gentlerain fault delay 1s north",
		Args:    argumentCount(1, math.MaxInt),
	}, func(args []string, topology *messages.Welcome) (injection, error) {
		delay, err := time.ParseDuration(args[0])
		if err != nil {
			return injection{}, fmt.Errorf("%q is not a duration; give one such as 40ms first, and any targets after it", args[0])
		}
		return sameFault(topology, args[1:], &messages.Fault{DelayNanos: new(int64(delay))})
	})
}

func newClockCommand() *cobra.Command {
	var offset time.Duration
	var freeze bool
	command := &cobra.Command{
		Use:   "clock TARGET...",
		Short: "Shift or freeze the wall clocks of some targets",
		Long: `Shift the targets' wall clocks, as a wrong NTP step would, or freeze them. The
offset is from the true time, not from the last offset.`,
		Example: `  gentlerain fault clock east --offset -10s
  gentlerain fault clock west-1 --offset 8760h  # a year ahead
  gentlerain fault clock north --freeze
  gentlerain fault clock north --freeze=false --offset 0`,
		Args: argumentCount(1, math.MaxInt),
	}
	command.Flags().DurationVar(&offset, "offset", 0, "how far ahead of the true time, or with a minus behind; 0 mends it")
	command.Flags().BoolVar(&freeze, "freeze", false, "stop the clock; --freeze=false lets it run again")
	return faultCommand(command, func(args []string, topology *messages.Welcome) (injection, error) {
		fault := &messages.Fault{}
		if command.Flags().Changed("offset") {
			fault.ClockOffsetNanos = new(int64(offset))
		}
		if command.Flags().Changed("freeze") {
			fault.ClockFrozen = &freeze
		}
		if fault.ClockOffsetNanos == nil && fault.ClockFrozen == nil {
			return injection{}, errors.New("say what the clock should do, such as --offset -10s or --freeze")
		}
		return sameFault(topology, args, fault)
	})
}

func newCrashCommand() *cobra.Command {
	return faultCommand(&cobra.Command{
		Use:   "crash TARGET ACTOR",
		Short: "Make an actor panic",
		Long: `Make an actor panic, on each node of the target that has it. Its supervisor
restarts it. The actors are partition/N, heartbeat/N, gst/N, replicator/N/DC,
coordinator, clock and supervisor.`,
		Example: "  gentlerain fault crash east partition/0",
		Args:    argumentCount(2, 2),
	}, func(args []string, topology *messages.Welcome) (injection, error) {
		if args[1] == "" {
			return injection{}, errors.New("the actor's name is empty; give one such as partition/0")
		}
		planned, err := sameFault(topology, args[:1], &messages.Fault{Crash: args[1]})
		planned.actor = args[1]
		return planned, err
	})
}

func newShowFaultsCommand() *cobra.Command {
	return faultCommand(&cobra.Command{
		Use:   "show [TARGET...]",
		Short: "Show the faults in force",
	}, func(args []string, topology *messages.Welcome) (injection, error) {
		targets, err := findTargets(topology, args)
		return injection{targets: targets, wherePossible: true}, err
	})
}

func sameFault(topology *messages.Welcome, names []string, fault *messages.Fault) (injection, error) {
	targets, err := findTargets(topology, names)
	return injection{targets: targets, fault: func(*messages.StatusReply) *messages.Fault { return fault }}, err
}
