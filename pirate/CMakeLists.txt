pirate_library(pirate
  chase.c check.c controller.c counters.c events.c families.c fitting.c judge.c lines.c measure.c
  observer.c pirate.c placement.c plan.c plan_report.c real_machine.c request.c rows.c run.c
  self_test.c steps.c target_counters.c topology.c virtual_machine.c
  USES target_runner hwloc numa pfm)
