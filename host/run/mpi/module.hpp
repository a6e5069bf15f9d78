#pragma once

#include <cstddef>

// All that is asked of MPI. It lives in a library of its own, host/mpi/, which is opened only under
// a launcher. An MPI error ends the whole job.
namespace stiffsweep::mpi {

struct Place {
  int rank;
  int size;
  int rank_on_machine;
  int ranks_on_machine;
  int ranks_on_same_cores;
};

// Exported as "stiffsweep_mpi".
struct Module {
  Place (*start)();
  void (*wait_for_all)();
  void (*send_to_first)(const char* bytes, std::size_t size);
  // Waits for the rank's message, which receive() then fetches.
  std::size_t (*size_of_message)(int rank);
  void (*receive)(int rank, char* bytes, std::size_t size);
  void (*stop)();
  void (*abort)(int exit_status);
};

}  // namespace stiffsweep::mpi
