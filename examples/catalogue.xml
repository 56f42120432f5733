<?xml version="1.0" encoding="UTF-8"?>
<catalogue>
  <part id="b6" stock="120"><name>bolt, M6</name></part>
  <part id="h2" stock="4"><name>hinge &amp; pin</name></part>
</catalogue>
