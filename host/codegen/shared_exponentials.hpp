#pragma once

#include <optional>

#include "host/model/system.hpp"

namespace stiffsweep::codegen {

// The gates of a channel have exponentials such as exp(-(v + 35)/10) and exp((v + 65)/20). In the
// copy that this returns, the rates and their slopes take the first as a power of the second, which
// is right to about 20 roundings. It returns nothing if there is nothing to gain.
std::optional<model::System> with_shared_exponentials(const model::System& system);

}  // namespace stiffsweep::codegen
