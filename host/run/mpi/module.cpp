#include <mpi.h>
#include <sched.h>

#include <algorithm>
#include <chrono>
#include <thread>
#include <vector>

#include "host/run/mpi/module.hpp"

namespace stiffsweep::mpi {
namespace {

constexpr int kTag = 0;

// MPI's own waiting spins, on a core that a rank which is still solving could use.
template <class Poll>
void sleep_until(Poll poll) {
  int is_ready = 0;
  for (poll(&is_ready); is_ready == 0; poll(&is_ready)) {
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

// Launchers bind ranks to sets of cores that are equal or apart, so the first core names the set.
int first_core() {
  cpu_set_t cores;
  if (sched_getaffinity(0, sizeof cores, &cores) != 0) return 0;
  int core = 0;
  while (!CPU_ISSET(core, &cores)) ++core;
  return core;
}

Group group_of(MPI_Comm communicator) {
  Group group{MPI_Comm_c2f(communicator), 0, 1};
  MPI_Comm_rank(communicator, &group.rank);
  MPI_Comm_size(communicator, &group.size);
  return group;
}

MPI_Comm of(Group group) { return MPI_Comm_f2c(group.communicator); }

Place start() {
  int provided = 0;
  MPI_Init_thread(nullptr, nullptr, MPI_THREAD_FUNNELED, &provided);
  Place place{};
  place.world = group_of(MPI_COMM_WORLD);
  MPI_Comm machine = MPI_COMM_NULL;
  MPI_Comm_split_type(MPI_COMM_WORLD, MPI_COMM_TYPE_SHARED, 0, MPI_INFO_NULL, &machine);
  MPI_Comm_rank(machine, &place.rank_on_machine);
  MPI_Comm_size(machine, &place.ranks_on_machine);
  MPI_Comm same_cores = MPI_COMM_NULL;
  MPI_Comm_split(machine, first_core(), 0, &same_cores);
  MPI_Comm_size(same_cores, &place.ranks_on_same_cores);
  MPI_Comm_free(&same_cores);
  MPI_Comm_free(&machine);
  return place;
}

Group split(Group group, std::array<std::uint64_t, 2> key) {
  std::vector<decltype(key)> keys(group.size);
  MPI_Allgather(&key, sizeof key, MPI_BYTE, keys.data(), sizeof key, MPI_BYTE, of(group));
  if (std::ranges::count(keys, key) == group.size) return group;
  MPI_Comm alike = MPI_COMM_NULL;
  MPI_Comm_split(of(group), static_cast<int>(std::ranges::find(keys, key) - keys.begin()), 0,
                 &alike);
  return group_of(alike);
}

void wait_for_all(Group group) {
  MPI_Request request = MPI_REQUEST_NULL;
  MPI_Ibarrier(of(group), &request);
  sleep_until([&](int* is_ready) { MPI_Test(&request, is_ready, MPI_STATUS_IGNORE); });
}

// The limits on aggregates keep a message below 2 GiB.
void send_to_first(Group group, const char* bytes, std::size_t size) {
  MPI_Send(bytes, static_cast<int>(size), MPI_BYTE, 0, kTag, of(group));
}

std::size_t size_of_message(Group group, int rank) {
  MPI_Status status;
  MPI_Probe(rank, kTag, of(group), &status);
  int size = 0;
  MPI_Get_count(&status, MPI_BYTE, &size);
  return size;
}

void receive(Group group, int rank, char* bytes, std::size_t size) {
  MPI_Recv(bytes, static_cast<int>(size), MPI_BYTE, rank, kTag, of(group), MPI_STATUS_IGNORE);
}

void stop() {
  wait_for_all(group_of(MPI_COMM_WORLD));
  MPI_Finalize();
}

void abort_job(int exit_status) { MPI_Abort(MPI_COMM_WORLD, exit_status); }

}  // namespace

extern "C" const Module stiffsweep_mpi_2{start,           split,   wait_for_all, send_to_first,
                                         size_of_message, receive, stop,         abort_job};

}  // namespace stiffsweep::mpi
