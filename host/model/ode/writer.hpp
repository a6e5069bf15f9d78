#pragma once

#include <string>

#include "host/model/system.hpp"

namespace stiffsweep::model::ode {

// A completed system as the text of an .ode file that needs no other file. The text is read back
// and compared, and InputError is thrown unless it is the same model.
std::string write_system(const System& system);

}  // namespace stiffsweep::model::ode
