pirate_library(analysis
  symbols.c
  trace/binary_formats.c trace/din_writer.c trace/fields.c trace/input.c trace/list_formats.c
  trace/reader.c trace/source.c trace/stream.c trace/text_formats.c trace/tokens.c
  sim/cache.c sim/config.c sim/hierarchy.c sim/kernels.c sim/narrow.c sim/pipeline.c sim/replicas.c
  sim/corun.c sim/runner.c sim/sweep.c
  model/footprint.c model/footprint_uses.c model/ranking.c model/recorder.c model/reuses.c
  model/sharing.c results/footprint_table.c
  model/encoding.c model/exact.c model/hotspots.c model/lru_stack.c model/miss_curve.c
  model/places.c model/profile.c model/sampler.c model/statcache.c model/statstack.c
  results/copies.c results/curve.c results/findings.c results/folder.c results/gnuplot.c
  results/html.c results/intervals.c results/plot.c results/report.c results/result.c
  results/table.c results/table_read.c
  USES common jansson archive dw elf ${CMAKE_DL_LIBS})
pirate_kernels(analysis sim/kernel_expand.c sim/kernel_hierarchy.c sim/kernel_level.c
  model/kernel_quiet.c model/kernel_stack.c)
