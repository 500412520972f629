pirate_library(analysis
  symbols.c
  trace/binary_formats.c trace/din_writer.c trace/fields.c trace/gunzip.c trace/input.c trace/list_formats.c
  trace/reader.c trace/source.c trace/stream.c trace/text_formats.c trace/tokens.c
  sim/cache.c sim/config.c sim/hierarchy.c sim/kernels.c sim/lockstep.c sim/narrow.c sim/pipeline.c sim/replicas.c
  sim/corun.c sim/runner.c sim/sweep.c
  model/footprint.c model/footprint_uses.c model/window_scale.c model/ranking.c model/recorder.c model/reuses.c
  model/coolsim.c model/first_uses.c model/lukewarm.c model/sampled_rows.c model/site_reuses.c model/epochs.c model/levels.c model/sharing.c results/footprint_table.c
  model/encoding.c model/exact.c model/hotspots.c model/lru_stack.c model/miss_curve.c
  model/places.c model/profile.c model/sampler.c model/statcache.c model/statstack.c
  results/copies.c results/curve.c results/findings.c results/folder.c results/gnuplot.c
  results/html.c results/intervals.c results/plot.c results/report.c results/result.c
  results/table.c results/table_read.c
  USES common jansson archive z dw elf ${CMAKE_DL_LIBS})
pirate_kernels(analysis sim/kernel_expand.c sim/kernel_hierarchy.c sim/kernel_level.c sim/kernel_lockstep.c
  model/kernel_condense.c model/kernel_quiet.c model/kernel_stack.c)

# Apart, because some LAPACKs start threads as they load, which no process with a Pirate may have.
if(NOT PIRATE_RUN_ONLY)
  pirate_library(scaling scaling/extrapolation.c scaling/fit.c scaling/groups.c scaling/split.c
    USES analysis lapacke)
endif()
