# Targets in the ROS wheels export include paths of the machine that built them, which CMake
# refuses. Drop those once the project has found all its packages.
function(drop_missing_includes)
  get_directory_property(targets IMPORTED_TARGETS)
  list(FILTER targets INCLUDE REGEX "__rosidl_generator_py$")
  foreach(target IN LISTS targets)
    get_property(paths TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES)
    foreach(path IN LISTS paths)
      if(IS_ABSOLUTE "${path}" AND NOT EXISTS "${path}")
        list(REMOVE_ITEM paths "${path}")
      endif()
    endforeach()
    set_property(TARGET ${target} PROPERTY INTERFACE_INCLUDE_DIRECTORIES "${paths}")
  endforeach()
endfunction()

cmake_language(DEFER CALL drop_missing_includes)
