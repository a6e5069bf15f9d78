#include "stiffsweep/version.hpp"

std::string_view stiffsweep::version() { return STIFFSWEEP_VERSION; }
