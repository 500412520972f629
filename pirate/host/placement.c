/* Each side gets one CPU of each of its cores, so neither has a sibling thread beside it. Where
 * several cores share an L2, they go to one side together. */
#include "pirate/host/placement.h"

#include "common/text.h"
#include "common/units.h"
#include "pirate/host/topology.h"

#include <ctype.h>
#include <sched.h>
#include <string.h>

enum { MOST_AUTOMATIC_THREADS = 4 };

json_t *cpus_json(const struct cpus *cpus) {
    json_t *list = json_array();
    for (size_t i = 0; i < cpus->count; i++)
        json_array_append_new(list, json_integer(cpus->items[i]));
    return list;
}

bool cpus_pin(pid_t thread, const unsigned *cpus, size_t count) {
    cpu_set_t set;
    CPU_ZERO(&set);
    for (size_t i = 0; i < count; i++)
        CPU_SET(cpus[i], &set);
    return sched_setaffinity(thread, sizeof set, &set) == 0;
}

bool run_on_cpu(unsigned cpu, bool (*work)(void *context, struct error *error), void *context,
                struct error *error) {
    cpu_set_t own;
    sched_getaffinity(0, sizeof own, &own);
    bool ok = (cpus_pin(0, &cpu, 1) || fail(error, "cannot run on CPU %u: %m", cpu)) &&
              work(context, error);
    sched_setaffinity(0, sizeof own, &own);
    return ok;
}

/* hwloc's parser reads 010 as octal, skips stray characters, and allocates a bitmap as large as any
 * number. So it is given only digits and a dash, without leading zeros. */
static bool parse_cpu_range(char *item, hwloc_bitmap_t range) {
    char plain[10] = "";
    item = text_trim(item);
    if (!isdigit((unsigned char)*item) || item[strspn(item, "0123456789-")] ||
        strchr(item, '-') != strrchr(item, '-'))
        return false;
    for (char *rest = item; rest;) {
        const char *number = strsep(&rest, "-");
        while (number[0] == '0' && number[1])
            number++;
        if (!*number || strlen(number) > 4)
            return false;
        text_append(plain, sizeof plain, "-", "%s", number);
    }
    return hwloc_bitmap_list_sscanf(range, plain) == 0 && hwloc_bitmap_weight(range) > 0;
}

/* Parses the list item by item to keep its order, which a bitmap would lose. The order matters: the
 * Target's first CPU decides the LLC, and the Pirate's first runs the controller. */
static bool parse_cpus(const struct topology *topology, const char *option, const char *list,
                       struct cpus *cpus, struct error *error) {
    char copy[4096], allowed[256];
    bool seen[MAX_CPUS] = {0};
    hwloc_bitmap_t range = hwloc_bitmap_alloc();
    bool ok = range || fail(error, "out of memory");
    text_set(copy, "%s", list ? list : "");
    hwloc_bitmap_list_snprintf(allowed, sizeof allowed, topology->allowed);
    for (char *rest = list ? copy : NULL; ok && rest;) {
        ok = parse_cpu_range(strsep(&rest, ","), range) ||
             fail_usage(error, "%s: expected CPUs such as 0,2-3, found \"%.60s\"", option, list);
        for (int cpu = hwloc_bitmap_first(range); ok && cpu >= 0;
             cpu = hwloc_bitmap_next(range, cpu)) {
            ok = (cpu < MAX_CPUS && hwloc_bitmap_isset(topology->allowed, (unsigned)cpu)) ||
                 fail_usage(error, "%s: CPU %d is offline or not allowed; choose from %s", option,
                            cpu, allowed);
            if (ok && !seen[cpu]) {
                cpus->items[cpus->count++] = (unsigned)cpu;
                seen[cpu] = true;
            }
        }
    }
    hwloc_bitmap_free(range);
    return ok;
}

static hwloc_obj_t core_of(const struct topology *topology, unsigned cpu) {
    hwloc_obj_t object = hwloc_get_pu_obj_by_os_index(topology->hwloc, cpu);
    hwloc_obj_t core = hwloc_get_ancestor_obj_by_type(topology->hwloc, HWLOC_OBJ_CORE, object);
    return core ? core : object;
}

/* The first of the CPUs that lies inside the object, or -1. */
static int first_inside(hwloc_obj_t object, const struct cpus *cpus) {
    for (size_t i = 0; i < cpus->count; i++) {
        if (hwloc_bitmap_isset(object->cpuset, cpus->items[i]))
            return (int)cpus->items[i];
    }
    return -1;
}

/* Lists one allowed CPU of each core that shares `leader`'s LLC and is of its kind. `anywhere`
 * drops the first condition, and `any_kind` the second. */
static void list_cores(const struct topology *topology, unsigned leader, bool anywhere,
                       bool any_kind, struct cpus *cores) {
    hwloc_obj_t domain = topology_domain(topology, leader);
    int rank = topology_kind_rank(topology, leader);
    cores->count = 0;
    for (int cpu = hwloc_bitmap_first(topology->allowed); cpu >= 0 && cpu < MAX_CPUS;
         cpu = hwloc_bitmap_next(topology->allowed, cpu)) {
        if ((anywhere || topology_domain(topology, (unsigned)cpu) == domain) &&
            (any_kind || topology_kind_rank(topology, (unsigned)cpu) == rank) &&
            first_inside(core_of(topology, (unsigned)cpu), cores) < 0)
            cores->items[cores->count++] = (unsigned)cpu;
    }
}

/* Removes from `cores` each CPU that shares a core or an L2 with one of `others`. */
static void keep_those_apart(const struct topology *topology, struct cpus *cores,
                             const struct cpus *others) {
    size_t kept = 0;
    for (size_t i = 0; i < cores->count; i++) {
        if (first_inside(topology_private_part(topology, cores->items[i]), others) < 0)
            cores->items[kept++] = cores->items[i];
    }
    cores->count = kept;
}

/* Chooses CPUs for each side that has none yet, from the cores that share an LLC with `leader`, a
 * CPU meant for the Target. The Pirate takes the last of those cores. False if a side gets none. */
static bool share_out(const struct topology *topology, unsigned leader, bool anywhere,
                      size_t threads, struct placement *placement) {
    struct cpus cores, first = {1, {leader}};
    for (int any_kind = 0; !placement->pirate.count && any_kind < 2; any_kind++) {
        list_cores(topology, leader, anywhere, any_kind, &cores);
        size_t wanted =
            threads ? threads : min_u64(max_u64(cores.count / 2, 1), MOST_AUTOMATIC_THREADS);
        keep_those_apart(topology, &cores, placement->target.count ? &placement->target : &first);
        if (cores.count < max_u64(threads, 1))
            continue;
        placement->pirate.count = min_u64(wanted, cores.count);
        memcpy(placement->pirate.items, cores.items + cores.count - placement->pirate.count,
               placement->pirate.count * sizeof *cores.items);
    }
    if (!placement->target.count) {
        list_cores(topology, leader, anywhere, false, &placement->target);
        keep_those_apart(topology, &placement->target, &placement->pirate);
    }
    return placement->target.count && placement->pirate.count;
}

static bool has_memory(const struct topology *topology, unsigned cpu) {
    hwloc_obj_t domain = topology_domain(topology, cpu);
    return domain && hwloc_bitmap_intersects(domain->nodeset,
                                             hwloc_topology_get_allowed_nodeset(topology->hwloc));
}

/* Whether `cpu` is a better place for the Target than `than`. In order of importance: its LLC is of
 * a higher level, its core is of a faster kind, it has local memory, and its LLC is larger. */
static bool is_better_leader(const struct topology *topology, unsigned cpu, unsigned than) {
    hwloc_obj_t own = topology_llc(topology, cpu), other = topology_llc(topology, than);
    int order = own && other ? (int)own->attr->cache.depth - (int)other->attr->cache.depth
                             : !!own - !!other;
    order = order ? order : topology_kind_rank(topology, cpu) - topology_kind_rank(topology, than);
    order = order ? order : has_memory(topology, cpu) - has_memory(topology, than);
    return order ? order > 0 : own && other && own->attr->cache.size > other->attr->cache.size;
}

static bool fill_sides(const struct topology *topology, const struct placement_request *request,
                       bool anywhere, struct placement *placement) {
    if (placement->target.count)
        return share_out(topology, placement->target.items[0], anywhere, request->threads,
                         placement);
    const struct placement given = *placement;
    int best = -1;
    for (int cpu = hwloc_bitmap_first(topology->allowed); cpu >= 0 && cpu < MAX_CPUS;
         cpu = hwloc_bitmap_next(topology->allowed, cpu)) {
        hwloc_obj_t domain = topology_domain(topology, (unsigned)cpu);
        bool is_beside =
            anywhere || (domain && (!given.pirate.count ||
                                    domain == topology_domain(topology, given.pirate.items[0])));
        if (!is_beside || (best >= 0 && !is_better_leader(topology, (unsigned)cpu, (unsigned)best)))
            continue;
        struct placement trial = given;
        if (share_out(topology, (unsigned)cpu, anywhere, request->threads, &trial)) {
            *placement = trial;
            best = cpu;
        }
    }
    return best >= 0;
}

static bool check_sides(const struct topology *topology, const struct placement_request *request,
                        bool anywhere, struct placement *placement, struct error *error) {
    if (request->threads > placement->pirate.count || placement->pirate.count > MAX_PIRATE_THREADS)
        return fail_usage(
            error, "--pirate-cpus must name at least as many CPUs as --threads, and at most %d",
            MAX_PIRATE_THREADS);
    unsigned leader = placement->target.items[0];
    for (size_t i = 0; i < placement->pirate.count + placement->target.count; i++) {
        bool is_pirate = i < placement->pirate.count;
        unsigned cpu = is_pirate ? placement->pirate.items[i]
                                 : placement->target.items[i - placement->pirate.count];
        int neighbour =
            is_pirate ? first_inside(topology_private_part(topology, cpu), &placement->target) : -1;
        if (neighbour >= 0)
            return fail_usage(
                error,
                "--pirate-cpus: CPU %u shares a core or an L2 with the Target's CPU %d, and would "
                "take more than LLC from it; choose another core",
                cpu, neighbour);
        if (!anywhere && topology_domain(topology, cpu) != topology_domain(topology, leader))
            return fail_usage(
                error,
                "CPUs %u and %u do not share an LLC%s; choose others for --target-cpus and "
                "--pirate-cpus, or leave those out",
                leader, cpu,
                topology_llc(topology, cpu) == topology_llc(topology, leader)
                    ? ", since sub-NUMA clustering divides it"
                    : "");
    }
    return true;
}

static void describe(const struct topology *topology, bool believable,
                     struct placement *placement) {
    unsigned leader = placement->target.items[0];
    hwloc_obj_t llc = topology_llc(topology, leader);
    placement->is_guest = topology->is_guest;
    placement->cluster_count = believable ? topology_cluster_count(topology, leader) : 1;
    placement->llc_bytes = believable && llc ? llc->attr->cache.size / placement->cluster_count : 0;
    placement->llc_ways = believable && llc && llc->attr->cache.associativity > 0
                              ? (uint64_t)llc->attr->cache.associativity
                              : 0;
    placement->line_bytes =
        llc && is_power_of_two(llc->attr->cache.linesize) ? llc->attr->cache.linesize : 64;
    placement->inclusion_is_known = topology_inclusion(topology, leader, &placement->inclusion);
    placement->target_cpu = topology_identify(topology, leader);
    placement->pirate_cpu = topology_identify(topology, placement->pirate.items[0]);
    text_set(placement->model, "%s", topology_model(topology, leader));
    struct cpus earlier = {0};
    uint64_t private_bytes = 0;
    for (size_t i = 0; i < placement->pirate.count; i++) {
        hwloc_obj_t part = topology_private_part(topology, placement->pirate.items[i]);
        if (placement->inclusion != INCLUSIVE && hwloc_obj_type_is_dcache(part->type) &&
            first_inside(part, &earlier) < 0)
            private_bytes += part->attr->cache.size;
        placement->private_bytes[i] = private_bytes;
        earlier.items[earlier.count++] = placement->pirate.items[i];
    }
    hwloc_obj_t domain = topology_domain(topology, leader);
    hwloc_const_nodeset_t nodes = (domain ? domain : core_of(topology, leader))->nodeset;
    for (int node = hwloc_bitmap_first(nodes); node >= 0 && node < MAX_CPUS;
         node = hwloc_bitmap_next(nodes, node)) {
        if (hwloc_bitmap_isset(hwloc_topology_get_allowed_nodeset(topology->hwloc), (unsigned)node))
            placement->nodes.items[placement->nodes.count++] = (unsigned)node;
    }
}

static bool choose(struct topology *topology, const struct placement_request *request,
                   struct placement *placement, struct error *error) {
    if (!parse_cpus(topology, "--target-cpus", request->target_cpus, &placement->target, error) ||
        !parse_cpus(topology, "--pirate-cpus", request->pirate_cpus, &placement->pirate, error))
        return false;
    hwloc_obj_t reported = topology_llc(topology, (unsigned)hwloc_bitmap_first(topology->allowed));
    bool believable = topology_llc_is_believable(topology, reported);
    if (!believable && !request->llc_bytes && !request->may_probe)
        return fail(error, "this machine reports %s%s; give the real size with --llc-size",
                    reported ? format_bytes(reported->attr->cache.size).text : "no cache",
                    reported ? " of LLC, which is not believable" : "");
    /* Some firmware, such as that of Ampere's Altra, lists no system cache. */
    topology->llc_is_unlisted = believable && topology_lacks_shared_cache(topology);
    if (topology->llc_is_unlisted && !request->llc_bytes && !request->may_probe)
        return fail(error, "this machine lists no cache that two cores share; if it has one, give "
                           "its size with --llc-size");
    /* Where the caches that are reported cannot be trusted, the sharing test decides. */
    bool both_named = placement->target.count && placement->pirate.count;
    bool anywhere = !believable || (both_named && (!request->verify || topology->is_guest));
    if (!fill_sides(topology, request, anywhere, placement)) {
        char allowed[256];
        hwloc_bitmap_list_snprintf(allowed, sizeof allowed, topology->allowed);
        return fail(error,
                    "the Target and the Pirate need %zu cores that share an LLC, and the allowed "
                    "CPUs (%s) have "
                    "none; widen the cpuset or affinity%s",
                    1 + max_u64(request->threads, 1), allowed,
                    request->threads > 1 ? ", or lower --threads" : "");
    }
    if (!check_sides(topology, request, anywhere, placement, error))
        return false;
    if (request->threads)
        placement->pirate.count = request->threads;
    describe(topology, believable, placement);
    placement->has_other_cpus = hwloc_bitmap_weight(topology->allowed) > 2;
    placement->topology_is_known = !anywhere && !topology->is_guest && !topology->llc_is_unlisted;
    if (request->llc_bytes && request->llc_bytes != placement->llc_bytes) {
        placement->llc_bytes = request->llc_bytes;
        placement->llc_ways = 0;
    }
    return true;
}

bool placement_choose(const struct placement_request *request, struct placement *placement,
                      struct error *error) {
    struct topology topology;
    *placement = (struct placement){0};
    bool ok = topology_load(&topology, request->topology_path, error) &&
              choose(&topology, request, placement, error);
    topology_free(&topology);
    return ok;
}
