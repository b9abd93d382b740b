fetch("weather/today.json")
  .then((response) => response.json())
  .then((areas) => {
    for (const area of areas) {
      const row = document.getElementById("forecast").insertRow();
      for (const text of [area.name, area.wind, area.sea]) row.insertCell().textContent = text;
    }
  });
