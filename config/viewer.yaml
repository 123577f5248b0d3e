# The page in the browser. The values here are the defaults.
viewer:
  ros__parameters:
    host: 127.0.0.1  # The address to listen on. Anyone who reaches the page can move the arm.
    port: 8080  # The first port to try. 0: any free one.
    display_rate: 30.0  # How often the page is updated. [Hz]
