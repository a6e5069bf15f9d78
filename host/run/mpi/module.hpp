#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

// All that is asked of MPI. It lives in a library of its own, module.cpp, which is opened only
// under a launcher. An MPI error ends the whole job.
namespace stiffsweep::mpi {

// Ranks that work together.
struct Group {
  int communicator;  // as Fortran has it, which needs no header
  int rank;
  int size;
};

struct Place {
  Group world;
  int rank_on_machine;
  int ranks_on_machine;
  int ranks_on_same_cores;
};

// Exported as "stiffsweep_mpi_2". The number changes with these types, so that the module of
// another release is refused.
struct Module {
  Place (*start)();
  // Those of the group that give the same key.
  Group (*split)(Group group, std::array<std::uint64_t, 2> key);
  void (*wait_for_all)(Group group);
  void (*send_to_first)(Group group, const char* bytes, std::size_t size);
  // Waits for the rank's message, which receive() then fetches.
  std::size_t (*size_of_message)(Group group, int rank);
  void (*receive)(Group group, int rank, char* bytes, std::size_t size);
  // Waits for the whole job first.
  void (*stop)();
  void (*abort)(int exit_status);
};

}  // namespace stiffsweep::mpi
